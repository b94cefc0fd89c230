"""Solve, estimate and refine until the tolerance is met."""
