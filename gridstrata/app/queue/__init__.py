"""The runs of all visitors, which share the cores of one server."""
