"""Where each bus is drawn, from coordinates or computed, and the outlines and colours of partitions."""
