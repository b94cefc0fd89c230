"""Band structures and modes of two-dimensional photonic crystals."""

__version__ = "0.1.0"
