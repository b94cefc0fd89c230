"""Fibres and wires: every wavenumber along z at a given frequency."""
