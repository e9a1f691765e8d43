"""Decide how a run has ended, and say why."""
