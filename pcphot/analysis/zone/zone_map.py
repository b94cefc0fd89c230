"""Bands on a uniform grid over the whole Brillouin zone, linear on the grid's triangles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pcphot.analysis.following.links import Span, complete_spans, likeliest_offset
from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice, reduced_basis
from pcphot.spectra.display import Pictured, counted
from pcphot.spectra.results import BandStructure
from pcphot.spectra.sweep import Sweep

MAX_GRID = 256
# A stored wave vector has lost a few digits, so it may lie this share of a step off the grid.
_ON_GRID = 1e-6
# A band changes by at most the step in k, as none is faster than light. This allows for errors.
_STEP_MARGIN = 1.01
# The round-off in the cosine of a right angle.
_RIGHT_ANGLE = 1e-12


def check_zone(crystal: Crystal | BandStructure, for_states: bool = False) -> None:
    """Refuse a crystal that has no zone, or `for_states` one whose states cannot be counted."""
    if crystal.open:
        raise InputError("an open device (supercell.open) has no two-dimensional Brillouin zone")
    if for_states and crystal.radiates:
        raise InputError(
            "a slab has a continuum of states above the light line, so it has no density of "
            "states per cell; `emission` gives the local one"
        )


def zone_sweep(lattice: Lattice, sweep: Sweep, n: int, reciprocal: bool = True) -> Sweep:
    """`sweep` on an n × n grid over the zone. If `reciprocal`, one of k and −k is enough.

    Of these, a band structure solves only the irreducible zone, and copies the rest.

    >>> len(zone_sweep(Lattice.square(), Sweep([(0, 0)], count=4), 12).k)
    74
    """
    if not 2 <= n <= MAX_GRID:
        raise InputError(f"the zone's grid needs 2 to {MAX_GRID} points a side, not {n}")
    if lattice.is_line:
        raise InputError("the line lattice has no period along y, so its zone has no end")
    side = range(n // 2, n // 2 - n, -1)
    if reciprocal:
        steps = [(i, j) for j in range(n // 2 + 1) for i in side if i >= 0 or 2 * j % n != 0]
    else:
        steps = [(i, j) for j in side for i in side]
    to_fractions = np.rint(_short_basis(lattice) @ lattice.basis.T)
    k = np.array(steps) @ to_fractions / n + 0.0
    return replace(sweep, k=[(k1, k2) for k1, k2 in k.tolist()], labels={}, scope="points")


@dataclass(frozen=True, eq=False)
class Facets:
    """Every band on every triangle. They are complete for frequencies from `low` to `high`.

    `frequency` is (facets, 3), and `triangle` gives each facet's index in `ZoneMap.triangles`.
    """

    low: float
    high: float
    triangle: Array
    frequency: Array


@dataclass(frozen=True, eq=False, repr=False)
class ZoneMap(Pictured):
    """The solved bands of a `zone_sweep`, unfolded over the whole zone."""

    result: BandStructure

    def __post_init__(self) -> None:
        if self.n < 2 or (self.rows < 0).any():
            raise InputError("these wave vectors are not a grid over the zone: use zone_sweep")

    def __repr__(self) -> str:
        missed = f", {counted(len(self.shortfalls), 'shortfall')}" * bool(self.shortfalls)
        return f"<ZoneMap: {' and '.join(self.result.bands)} on {self.n} × {self.n} points{missed}>"

    @cached_property
    def n(self) -> int:
        """The grid's points a side."""
        steps = abs(self._fractions[abs(self._fractions) > 0.5 / MAX_GRID])
        return round(1 / steps.min(initial=1.0))

    @cached_property
    def _fractions(self) -> Array:
        """The wave vectors as fractions of `basis`."""
        cartesian = np.asarray(self.result.sweep.k) @ self.result.lattice.reciprocal / (2 * np.pi)
        return cartesian @ np.linalg.inv(self.basis)

    @property
    def shortfalls(self) -> Sequence[str]:
        return self.result.shortfalls

    @cached_property
    def basis(self) -> Array:
        """The two shortest reciprocal vectors over 2π, as rows. The grid runs along them."""
        return _short_basis(self.result.lattice)

    @cached_property
    def rows(self) -> Array:
        """At [i, j], the result's row for the wave vector (i, j) @ `basis` / n."""
        steps = self.n * self._fractions
        on_grid = np.flatnonzero(abs(steps - np.rint(steps)).max(axis=1) < _ON_GRID)
        rows = np.full((self.n, self.n), -1)
        for sign in (-1, 1):  # −k stands in only where k itself was left out.
            i, j = (sign * np.rint(steps[on_grid]).astype(int) % self.n).T
            rows[i, j] = on_grid
        return rows

    @cached_property
    def triangles(self) -> Array:
        """The (i, j) of each triangle's corners, as (2n², 3, 2). Cells split the short way."""
        cells = np.indices((self.n, self.n)).reshape(2, -1).T
        halves = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (0, 1), (1, 1)]])
        return (cells[:, None, None] + halves).reshape(-1, 3, 2)

    def facets(self, polarization: str) -> list[Facets]:
        """The interpolated bands, one entry for each range of frequencies that is complete."""
        if polarization not in self.result.bands:
            raise InputError(f"this result has no {polarization} bands")
        corners = self.rows[tuple(np.moveaxis(self.triangles % self.n, -1, 0))]
        step = float(np.linalg.norm([*self.basis, self.basis.sum(axis=0)], axis=1).max()) / self.n
        bands, window = self.result[polarization], self.result.sweep.window
        if self.result.radiates:
            return [_slab_facets(bands.frequency, window, corners, _STEP_MARGIN * step)]
        spans = complete_spans(self.result, polarization)
        if window is None and not bands.excluded:
            count = min(map(len, bands.frequency))
            table = np.array([row[:count] for row in bands.frequency])
            frequency = table[corners].transpose(0, 2, 1)
            triangle = np.repeat(np.arange(len(corners)), count)
            return [Facets(s.low, s.high, triangle, frequency.reshape(-1, 3)) for s in spans]
        found = [_window_facets(span, corners, _STEP_MARGIN * step) for span in spans]
        return [facets for facets in found if facets.low < facets.high]


def _slab_facets(
    rows: Sequence[Array], window: Point | None, corners: Array, reach: float
) -> Facets:
    """A slab's bands end at the light line, or where they leak too much. That leaves holes."""
    low, high = window or (0.0, float(np.concatenate([[0], *rows]).max()))
    span = Span(low, high, [np.asarray(row).tolist() for row in rows], numbered=window is None)
    found = _window_facets(span, corners, reach)
    is_one_band = np.ptp(found.frequency, axis=1) <= reach
    return Facets(low, high, found.triangle[is_one_band], found.frequency[is_one_band])


def _short_basis(lattice: Lattice) -> Array:
    """At a right or obtuse angle, so that their sum is a cell's short diagonal."""
    first, second = reduced_basis(lattice.reciprocal) / (2 * np.pi)
    return np.array([first, -second if first @ second > _RIGHT_ANGLE * (first @ first) else second])


def _window_facets(span: Span, corners: Array, reach: float) -> Facets:
    """Match the modes at each triangle's corners. A band that leaves there narrows the range."""
    low, high = span.low, span.high
    triangle, frequency = [], []
    for index, (first, *others) in enumerate(corners.tolist()):
        rows = [span.rows[i] for i in (first, *others)]
        offsets = [0, *(likeliest_offset(span, first, other, reach) for other in others)]
        ends = [len(row) - offset for row, offset in zip(rows, offsets, strict=True)]
        for band in range(-max(offsets), max(ends)):
            places = [band + offset for offset in offsets]
            known = [row[i] for row, i in zip(rows, places, strict=True) if 0 <= i < len(row)]
            if len(known) == 3:
                triangle.append(index)
                frequency.append(known)
            if min(places) < 0:
                low = max(low, max(known, default=span.high))
            if band >= min(ends):
                high = min(high, min(known, default=span.low))
    return Facets(low, high, np.array(triangle, dtype=int), np.reshape(frequency, (-1, 3)))
