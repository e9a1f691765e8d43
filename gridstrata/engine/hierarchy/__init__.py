"""Partitions, subpartitions, coupling nodes and the coarse graph."""
