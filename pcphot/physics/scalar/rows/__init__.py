"""Waves at a given frequency: one row's scattering matrix, and what follows from it."""
