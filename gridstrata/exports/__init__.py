"""A run as a file to share: replay, figure, animation, table or solved case. None needs a browser."""
