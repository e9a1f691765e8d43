"""The Newton supervisor. docs/newton.md derives it."""
