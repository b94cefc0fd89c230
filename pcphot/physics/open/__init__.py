"""Finite devices, from which light can leave: their mesh, their absorbing frame and their modes."""
