"""The run record: one append-only file that every view of a run reads."""
