"""What a record says, in the user's terms. Each file reads a record, and none needs a run or an engine."""
