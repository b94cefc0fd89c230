"""Two ways to apply and invert the operators: SciPy's LU, or PETSc's multigrid."""
