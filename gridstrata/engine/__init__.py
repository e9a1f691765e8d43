"""Partitions, coarsening, the OPF model, the schemes, MPI and the run record."""
