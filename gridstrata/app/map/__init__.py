"""The map: its picture, the marks on it, and what lies under the pointer."""
