"""The case as arrays, its readers and writer, and its checks."""
