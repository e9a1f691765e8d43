"""x"""

plot = 1
