"""Optimisation problems on a graph, (1) in the paper, and what can be made of any of them."""
