"""The command line: each command only calls the library and prints."""

from .parser import main

__all__ = ["main"]
