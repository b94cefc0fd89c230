"""The search for every mode at one wave vector, and the solvers that supply its vectors."""
