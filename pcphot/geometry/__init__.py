"""Lattices, zones, shapes, crystals, supercells and their symmetry."""
