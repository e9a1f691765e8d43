"""One file for each kind of element: its arrays, how they are built, its table, its changes and its links."""
