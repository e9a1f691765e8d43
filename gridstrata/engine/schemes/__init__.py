"""The schemes, one to a file, and their registry."""
