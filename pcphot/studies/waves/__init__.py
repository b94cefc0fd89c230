"""Bloch waves and stacks of rows at given frequencies: `wavenumbers` and `stack`."""
