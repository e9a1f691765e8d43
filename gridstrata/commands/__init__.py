"""The commands of the command line, which only call the library and print."""
