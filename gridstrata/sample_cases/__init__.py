"""The catalogue, and the generators of the built-in cases."""
