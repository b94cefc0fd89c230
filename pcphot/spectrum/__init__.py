"""Whole jobs: sweeps, accuracy control and mode counts."""
