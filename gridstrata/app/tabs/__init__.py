"""The tabs beside the map that both show something and change it."""
