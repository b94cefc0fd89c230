"""The [slab] of a crystal file."""

from __future__ import annotations

from pcphot.files.crystal.shapes import Readers
from pcphot.files.toml_table import Table, each
from pcphot.geometry.slab import Film, Slab


def read_slab(given: object, readers: Readers) -> Slab:
    """The slab, with lengths and materials read as those of shapes are."""
    material, thickness = readers["material"], readers["thickness"]

    def film(entry: object) -> Film:
        table = Table(entry, ("material", "thickness"))
        return Film(table.need("material", material), table.need("thickness", thickness))

    table = Table(given, ("thickness", "above", "below", "over", "under"))
    # The file may have an air of its own.
    above, below = (table.get(side, material) or material("air") for side in ("above", "below"))
    over, under = (table.get(side, lambda films: each(films, film)) for side in ("over", "under"))
    return Slab(table.need("thickness", thickness), above, below, over or (), under or ())
