"""The engine on NumPy and SciPy alone: dense cell matrices and LU, on one rank."""
