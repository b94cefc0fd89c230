"""A mode that still has its field."""

from __future__ import annotations

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from pcphot.analysis.fields.grids import Cells
from pcphot.analysis.fields.mode_field import Fields, ModeField
from pcphot.spectra.mode import ModeResult


@dataclass(frozen=True, eq=False, repr=False)
class Mode(ModeResult):
    """A mode just computed. It has all that a stored one has, and the methods of its `field`."""

    field: ModeField = field(kw_only=True)

    def at(self, points: ArrayLike) -> Fields:
        """The fields at Cartesian points in units of a, shaped (..., 2)."""
        return self.field.at(points)

    def on_grid(self, cells: Cells = 1, resolution: int = 64) -> Fields:
        """The fields on `cells` cells around the origin, with `resolution` points per length a."""
        return self.field.on_grid(cells, resolution)

    def energy_shares(self, of: str | None = None) -> dict[str, float]:
        """The share of the energy in each material: of all, or `of` that in "E" or in "H"."""
        return self.field.energy_shares(of)

    def _repr_png_(self) -> bytes | None:  # type: ignore[override]
        return self.field._repr_png_()
