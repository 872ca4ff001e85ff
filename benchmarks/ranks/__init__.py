"""Runs under MPI: speed, memory and iterations, and a model for a cluster."""
