"""The engine subprocess: launching it, and the MPI ranks inside it."""
