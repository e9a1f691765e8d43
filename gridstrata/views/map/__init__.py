"""What the map shows: colours, marks and labels, as columns that any backend can draw."""
