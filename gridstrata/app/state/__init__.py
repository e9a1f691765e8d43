"""What a visitor has set up and what is shown of it. Nothing here is a widget.

`Settings` is one immutable value. A `Workspace` holds the list of such values with their runs, the `Navigator` moves
through it, and the `Session` is what the views show of the newest one.
"""
