"""The density of states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pcphot.analysis.zone.zone_map import ZoneMap, check_zone
from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.display import Pictured, counted
from pcphot.spectra.results import Run
from pcphot.values.checks import expect, spelled

MAX_BINS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class DensityOfStates(Pictured):
    """States per unit f and per cell, averaged over the bins between `edges`.

    A whole band holds one state. `density` has an array for each polarization, which is NaN
    where the computed bands are not complete. `grid` is the zone's number of points a side.
    """

    edges: Array
    density: Mapping[str, Array]
    grid: int
    lattice: Lattice
    run: Run
    shortfalls: Sequence[str] = ()
    input: Mapping[str, Any] = field(default_factory=dict)
    fit_errors: Mapping[str, float] = field(default_factory=dict)

    @property
    def frequency(self) -> Array:
        """The middle of each bin."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    def __getitem__(self, polarization: str) -> Array:
        return self.density[spelled(polarization, self.density) or polarization]

    def __repr__(self) -> str:
        bins = f"{len(self.edges) - 1} bins from f = {self.edges[0]:.4g} to {self.edges[-1]:.4g}"
        missed = f", {counted(len(self.shortfalls), 'shortfall')}" * bool(self.shortfalls)
        return f"<DensityOfStates: {' and '.join(self.density)}, {bins}{missed}>"


def density_of_states(zone_map: ZoneMap, bins: int = 200) -> DensityOfStates:
    """States per cell and unit f, D(f) = Σₙ ⟨δ(f − Re fₙ(k))⟩ over the zone, averaged in bins.

    The bands are taken as linear on the grid's triangles, and then integrated exactly: the
    tetrahedron method in two dimensions. Its error falls with the square of the grid's step.

    Args:
        zone_map: The result of `zone_map`.
        bins: How many equal bins span the frequencies at which the bands are complete.

    >>> from pcphot import Crystal, Sweep, zone_map
    >>> air = zone_map(Crystal(Lattice.square()), Sweep(["G"], "TM", count=2), 8, tolerance=1e-3)
    >>> density_of_states(air, bins=2).edges.round(2).tolist()
    [0.0, 0.25, 0.5]
    """
    if not 1 <= bins <= MAX_BINS:
        raise InputError(f"the density of states needs 1 to {MAX_BINS} bins, not {bins}")
    result = expect(zone_map, ZoneMap, "zone_map").result
    check_zone(result, for_states=True)
    ranges = {name: zone_map.facets(name) for name in result.bands}
    ends = [f for found in ranges.values() for facets in found for f in (facets.low, facets.high)]
    if not ends:
        raise InputError(
            "the bands are complete at no frequency: ask for more bands or a wider window, "
            "or use a finer grid"
        )
    edges = np.linspace(min(ends), max(ends), bins + 1)
    density = {name: np.full(bins, np.nan) for name in ranges}
    for name, found in ranges.items():
        for facets in found:
            states = _states_below(facets.frequency, edges) / len(zone_map.triangles)
            complete = (edges[:-1] >= facets.low) & (edges[1:] <= facets.high)
            density[name][complete] = (np.diff(states) / np.diff(edges))[complete]
    notes = result.shortfalls, result.input, result.fit_errors
    return DensityOfStates(edges, density, zone_map.n, result.lattice, result.run, *notes)


def _states_below(corners: Array, levels: Array) -> Array:
    """For each level, the sum over triangles of the share of their area that lies below it."""
    lowest, middle, highest = np.sort(corners, axis=1).T
    states = np.zeros(len(levels))
    for index, f in enumerate(levels):
        rising, closing = (lowest < f) & (f <= middle), (middle < f) & (f < highest)
        a, b, c = lowest[rising], middle[rising], highest[rising]
        states[index] = ((f - a) ** 2 / ((b - a) * (c - a))).sum()
        a, b, c = lowest[closing], middle[closing], highest[closing]
        states[index] += (1 - (c - f) ** 2 / ((c - b) * (c - a))).sum()
        states[index] += np.count_nonzero((middle < f) & (highest <= f))
    return states
