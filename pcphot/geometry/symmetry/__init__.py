"""The space group of a crystal, and the one rule for equivalent wave vectors."""

from pcphot.geometry.symmetry.find import space_group, symmetry_of
from pcphot.geometry.symmetry.group import Operation, Symmetry

__all__ = ["Operation", "Symmetry", "space_group", "symmetry_of"]
