"""PSS/E's .raw files."""
