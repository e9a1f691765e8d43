"""The Panel app: one state object, and one file for each view."""
