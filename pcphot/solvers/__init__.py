"""Eigensolvers. They see operators and vectors, and never a mesh."""
