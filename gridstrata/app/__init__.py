"""The Panel app: one session's state, and views that depend on it."""
