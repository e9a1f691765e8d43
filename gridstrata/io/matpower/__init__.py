"""MATPOWER's .m and .mat files, and PYPOWER's dicts."""
