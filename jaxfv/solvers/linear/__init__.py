"""Linear solvers: GMRES, and LU factorisations and multigrid as its preconditioners."""
