"""From a case to its results: loading, solving, the run with its tables and record, and comparisons."""
