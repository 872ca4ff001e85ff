"""Linear solves over all MPI ranks, by PETSc (Balay et al.). All ranks must make the same calls.

rows        a matrix of which each rank holds some rows
level       one level of multigrid on a rank: its rows with an overlap, and their smoother
multigrid   the serial multigrid's hierarchy, as PETSc's PCMG
shells      our own products and sweeps, as PETSc objects
solver      the preconditioner and the Krylov solver, with PETSc's options
"""

from jaxfv.solvers.linear.petsc.rows import Rows
from jaxfv.solvers.linear.petsc.solver import Solver, norm

__all__ = ["Rows", "Solver", "norm"]
