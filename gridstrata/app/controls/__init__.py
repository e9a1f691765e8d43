"""The widgets around the map."""
