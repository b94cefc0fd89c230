"""A slab on the petsc engine: a matrix-free operator on several ranks, and its preconditioner."""
