"""A finished mask: its file, its table and its picture."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from pcphot.arrays import Point
from pcphot.files.atomic import PathLike, atomic_path
from pcphot.files.tables.notes import aligned, printable
from pcphot.geometry.crystal import Crystal
from pcphot.plots.style import PALETTE, finished, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_VERTICES = 4000
"""In one polygon of the file. A larger one is cut up, since some programs read no more."""

MOST_DRAWN = 50_000
"""The picture of a mask with more polygons shows one period."""

# A fixed date makes the same crystal give the same file.
_DATE = datetime(2000, 1, 1)


class MaskLevel(NamedTuple):
    """A `layer` of the file, with datatype 0. `z` has its lowest and highest point, in metres."""

    layer: int
    material: str
    z: Point | None
    polygons: int


@dataclass(frozen=True)
class Mask:
    """What `write_gds` wrote. It prints as a table.

    Attributes:
        layers: The material and heights of each layer.
        cells: How many of the crystal's cells were drawn along a₁ and a₂.
        grid: The file's grid, in metres.
        error: The largest distance of an edge from the true one, in metres.
        crystal: The crystal that was drawn.
        library: The file as gdstk's `Library`, to which more can be added.
    """

    layers: tuple[MaskLevel, ...]
    cells: tuple[int, int]
    grid: float
    error: float
    crystal: Crystal = field(repr=False)
    library: Any = field(repr=False)

    def write(self, path: PathLike) -> None:
        """Write the GDS file, whole or not at all."""
        with atomic_path(path) as temporary:
            self.library.write_gds(str(temporary), max_points=MOST_VERTICES, timestamp=_DATE)

    def __str__(self) -> str:
        rows = [["layer", "material", "z (nm)" * bool(self.crystal.slab), "polygons"]]
        rows += [
            [f"{one.layer}/0", printable(one.material), _heights(one), f"{one.polygons:,}"]
            for one in self.layers
        ]
        top = self.library.cells[0]
        (left, bottom), (right, upper) = top.bounding_box()
        size = f"{right - left:.3f} x {upper - bottom:.3f} um"
        films = ", nor what lies above and below the slab" * bool(self.crystal.slab)
        return "\n".join(
            [
                f"Top cell {top.name}: {self.cells[0]} x {self.cells[1]} cells, {size}.",
                *aligned(rows, left=[1]),
                f"The background, {printable(self.crystal.background.name)}, is not drawn{films}.",
                f"Every edge is within {self.error * 1e9:.2g} nm of the true one, "
                f"on a grid of {self.grid * 1e9:g} nm.",
            ]
        )

    def figure(self, path: PathLike | None = None) -> Figure:
        """The mask's picture, saved if there is a `path`."""
        from matplotlib.collections import PolyCollection

        cell = self.library.cells[0]
        whole = sum(one.polygons for one in self.layers) <= MOST_DRAWN
        cell = cell if whole else cell.references[0].cell
        (left, bottom), (right, top) = cell.bounding_box()
        figure = new_figure(6.4, 1.2 + min(max(5.8 * (top - bottom) / (right - left), 1), 5.8))
        ax = figure.subplots()
        for one in self.layers:
            polygons = [p.points for p in cell.get_polygons(layer=one.layer, datatype=0)]
            label = f"{one.layer}: {plain(one.material)}" + f", z = {_heights(one)} nm" * bool(
                one.z
            )
            colour = PALETTE[(one.layer - 1) % len(PALETTE)]
            style: dict[str, Any] = {"facecolor": colour, "edgecolor": "none", "alpha": 0.7}
            ax.add_collection(PolyCollection(polygons, label=label, **style))
        ax.autoscale()
        ax.set(
            aspect="equal", xlabel="x (µm)", ylabel="y (µm)", title="" if whole else "One period"
        )
        figure.legend(loc="outside upper center", ncols=2, frameon=False)
        return finished(figure, path)


def _heights(level: MaskLevel) -> str:
    return "{:.6g} to {:.6g}".format(*(round(z * 1e9, 6) + 0 for z in level.z)) if level.z else ""
