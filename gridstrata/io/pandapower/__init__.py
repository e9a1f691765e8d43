"""pandapower's networks and JSON files."""
