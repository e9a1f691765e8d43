"""The one loop that runs every scheme: starts, communication, stopping rules, feasibility and frames."""
