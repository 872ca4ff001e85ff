"""Kühl and Rung's hand-derived adjoint: a second, linear residual on the flow's own schemes.

Hats are written ^, and n points out of the fluid. AD supplies only the pointwise derivatives of
users' functions and of the fluids' properties, and the matrix of this linear system.
"""
