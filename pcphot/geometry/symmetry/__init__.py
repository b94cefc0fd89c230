"""The space group of a crystal, and the one rule for equivalent wave vectors."""

from pcphot.geometry.symmetry.find import space_group, symmetry_of
from pcphot.geometry.symmetry.group import Operation, Symmetry
from pcphot.geometry.symmetry.mirrors import mirror_of, mirrors_along

__all__ = ["Operation", "Symmetry", "mirror_of", "mirrors_along", "space_group", "symmetry_of"]
