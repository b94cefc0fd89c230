"""The cells of a GDS file: one for each pattern, those that place a period's patterns, and the top.

Lengths are in steps of the grid. Each pattern's place is rounded once, from its true value, so
that a period such as √3/2 × 420 nm leaves no drift across the mask.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.files.masks.gds import import_gdstk
from pcphot.files.masks.polygons import as_points
from pcphot.studies.layout.pieces import Level, Pattern, Piece
from pcphot.studies.layout.polygons import polygon_of
from pcphot.values import limits

MICROMETRE = 1e-6
MOST_PLACES = 20_000_000
"""Of patterns, in all the cells that differ in how they lie on the grid."""

# Cells that lie alike on the grid, to this many decimals, are the same cell.
_DIGITS = 4
# GDS allows a name of 32 characters, and a number follows this much of it.
_LONGEST_NAME = 24


class MaskDrawing(NamedTuple):
    """gdstk's `library`, the `polygons` on each layer in order, and an edge's largest `error`."""

    library: Any
    polygons: dict[Level, int]
    error: float


def draw_cells(
    pieces: Sequence[Piece],
    vectors: Array,
    counts: tuple[int, int],
    precision: float,
    grid: float,
    name: str,
) -> MaskDrawing:
    """`counts` copies of the pieces along two `vectors`, about the origin. `grid` is in metres."""
    first, second = (np.arange(count) - (count - 1) // 2 for count in counts)
    origins = np.round(first * vectors[0] + second[:, None] * vectors[1], _DIGITS)
    rests, kind = np.unique(np.round(origins - np.round(origins), _DIGITS), return_inverse=True)
    limits.at_most(len(rests) * len(pieces), MOST_PLACES, "shapes that lie off the grid")
    places = np.round(rests[:, None] + np.array([piece.place for piece in pieces]), _DIGITS)
    # Equal shapes are one polygon, at the nearest grid point. Where that and the polygon's own
    # error exceed the precision, it is drawn anew for each third of a step by which it is off.
    for parts in (1, 3):
        rounded = np.round(places * parts) / parts
        moved = float(abs(rounded - places).max())
        cells = _Cells(pieces, precision - moved, grid, name)
        periods = [cells.period(row) for row in rounded]
        if cells.error + moved <= precision:
            break
    polygons = Counter(dict.fromkeys(cells.layers, 0))
    for period, copies in zip(periods, np.bincount(kind.ravel()).tolist(), strict=True):
        polygons.update({level: copies * n for level, n in cells.polygons[period].items()})
    rows = zip(kind.reshape(origins.shape).tolist(), np.round(origins).tolist(), strict=True)
    library = cells.library([zip(map(periods.__getitem__, k), row, strict=True) for k, row in rows])
    return MaskDrawing(library, dict(polygons), cells.error + moved)


class _Cells:
    """Makes each cell once. Cells are known by their names."""

    def __init__(self, pieces: Sequence[Piece], tolerance: float, grid: float, name: str) -> None:
        self._gdstk, self._pieces, self._tolerance = import_gdstk(), pieces, tolerance
        self._grid, self._step = grid, grid / MICROMETRE
        self._cells: dict[str, Any] = {}
        self._names: dict[Hashable, str] = {}
        self.layers: dict[Level, int] = {}
        self.polygons: dict[str, Counter[Level]] = {}
        self.error = 0.0
        self._top = self._new(name, numbered=False)

    def period(self, places: Array) -> str:
        """The cell that holds each piece at its place, which may lie between grid points."""
        if (key := (places + 0).tobytes()) not in self._names:
            self._names[key] = name = self._new("PERIOD")
            for (pattern, _), place, point in zip(
                self._pieces, places.tolist(), np.round(places).tolist(), strict=True
            ):
                inner = self._pattern(pattern, complex(np.round(place - point, _DIGITS)))
                if self.polygons[inner]:
                    self._cells[name].add(self._reference(inner, point))
                    self.polygons[name].update(self.polygons[inner])
        return self._names[key]

    def library(self, rows: Iterable[Iterable[tuple[str, complex]]]) -> Any:
        """The file, whose top cell has these rows of periods, as arrays where they are even."""
        along_x = [
            ((name, count, pitch), start)
            for row in rows
            for name, start, count, pitch in _runs(row, 1)
        ]
        along_x.sort(key=lambda run: (run[0], run[1].real, run[1].imag))
        for (name, columns, width), start, count, height in _runs(along_x, 1j):
            spacing = (width * self._step, height * self._step)
            array = {"columns": columns, "rows": count, "spacing": spacing}
            reference = self._reference(name, start, **array if columns * count > 1 else {})
            self._cells[self._top].add(reference)
        library = self._gdstk.Library(self._top, unit=MICROMETRE, precision=self._grid)
        return library.add(
            *(c for n, c in self._cells.items() if self.polygons[n] or n == self._top)
        )

    def _pattern(self, pattern: Pattern, offset: complex) -> str:
        if (key := (pattern, offset)) in self._names:
            return self._names[key]
        self._names[key] = name = self._new(pattern.level[0].name)
        outlines = (pattern.outline, *pattern.covers)
        traced = [polygon_of(outline.moved(offset), self._tolerance) for outline in outlines]
        self.error = max(self.error, *(error for _, error in traced))
        own, *covers = (self._gdstk.Polygon(as_points(points)) for points, _ in traced)
        for polygon in self._gdstk.boolean(own, covers, "not", precision=1) if covers else [own]:
            polygon.layer = self.layers.setdefault(pattern.level, len(self.layers) + 1)
            self._cells[name].add(polygon.scale(self._step))
            self.polygons[name][pattern.level] += 1
        return name

    def _reference(self, name: str, point: complex, **array: Any) -> Any:
        origin = point.real * self._step, point.imag * self._step
        return self._gdstk.Reference(self._cells[name], origin, **array)

    def _new(self, words: str, numbered: bool = True) -> str:
        name = re.sub(r"[^A-Z0-9]+", "_", words.upper())[:_LONGEST_NAME].strip("_") or "CELL"
        # No other name has a $, so a numbered one cannot be the top cell's.
        name += f"${len(self._cells)}" * numbered
        self._cells[name], self.polygons[name] = self._gdstk.Cell(name), Counter()
        return name


def _runs(
    entries: Iterable[tuple[Any, complex]], axis: complex
) -> Iterator[tuple[Any, complex, int, float]]:
    """Each run of equal things at even steps along an axis: the thing, start, count and step."""
    run: list[Any] = []
    for thing, place in entries:
        if run:
            step = (place - run[1]) / axis / run[2]
            if thing == run[0] and step.imag == 0 and (run[2] == 1 or step.real == run[3]):
                run[2:] = run[2] + 1, step.real
                continue
            yield run[0], run[1], run[2], run[3]
        run = [thing, place, 1, 0.0]
    if run:
        yield run[0], run[1], run[2], run[3]
