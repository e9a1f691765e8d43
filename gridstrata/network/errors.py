"""The one exception for input that a person can correct."""


class InputError(ValueError):
    """A file, option or record cannot be used. The message names the cause."""
