"""The solvers' public functions. Under MPI every rank calls them, and gets the same result."""
