"""The command line: one file for each command, which only calls the library and prints."""

from .parser import main

__all__ = ["main"]
