"""Shapes from a layer of a GDS file."""
