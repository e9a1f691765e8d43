"""Compile a problem that is written in Pyomo on a networkx graph."""
