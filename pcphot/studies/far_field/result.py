"""A slab's resonances on a square grid of wave vectors, followed out from its middle."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pcphot.analysis.following.links import light_cone_k
from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.spectra.display import Pictured, counted
from pcphot.spectra.polarization import ellipse_of
from pcphot.spectra.results import Bands, BandStructure

# An ellipse's axis is known only up to 180°, so a larger turn in one step could be either way.
_LARGEST_TURN = 70
# A rounder ellipse has no axis to speak of. This is its minor axis over its major one.
_ROUNDEST = 0.9
# A mesh without the crystal's whole symmetry splits a degenerate pair by less than this share of f.
_DEGENERATE = 1e-5


@dataclass(frozen=True, eq=False)
class Sheet:
    """One band over the map, as arrays indexed [ky, kx]. They are NaN where it left the window.

    Attributes:
        polarization: "TE", "TM" or "hybrid".
        number: Its position among the modes in the middle of the map, from 1.
        frequency: Re f.
        quality: Q, which is infinite for a mode that does not radiate.
        far_field: The complex (Ex, Ey) of the wave that leaves upward, with norm 1. It is NaN
            too where the mode does not radiate, or is degenerate.
    """

    polarization: str
    number: int
    frequency: Array
    quality: Array
    far_field: Array

    @property
    def charge(self) -> float | None:
        """How many times the polarization's long axis turns on a walk round the map's edge.

        That is the sum of the topological charges within: ±1 or more for a bound state in the
        continuum, and ±½ for a point of circular polarization. It is None if the edge has a point
        without an axis, or the grid is too coarse to follow it.
        """
        field = self.far_field
        edge = np.concatenate([field[0, :-1], field[:-1, -1], field[-1, :0:-1], field[:0:-1, 0]])
        angle, roundness = ellipse_of(edge)
        turns = (np.roll(angle, -1) - angle + 90) % 180 - 90
        if not ((abs(turns) < _LARGEST_TURN) & (abs(roundness) < _ROUNDEST)).all():
            return None
        return round(turns.sum() / 180) / 2


@dataclass(frozen=True, eq=False, repr=False)
class FarFieldMap(Pictured):
    """`result` has the modes at n × n wave vectors, with kx running fastest."""

    result: BandStructure

    def __post_init__(self) -> None:
        if self.n < 3 or self.n % 2 == 0 or self.n**2 != len(self.result.sweep.k):
            raise InputError("these wave vectors are not a square grid with a middle")

    def __repr__(self) -> str:
        missed = f", {counted(len(self.shortfalls), 'shortfall')}" * bool(self.shortfalls)
        bands = counted(len(self.sheets()), "band")
        return f"<FarFieldMap: {bands} on {self.n} × {self.n} wave vectors{missed}>"

    @property
    def n(self) -> int:
        return math.isqrt(len(self.result.sweep.k))

    @property
    def k(self) -> Array:
        """The Cartesian wave vectors in 2π/a, shaped (ky, kx, 2)."""
        return light_cone_k(self.result).reshape(self.n, self.n, 2)

    @property
    def shortfalls(self) -> Sequence[str]:
        return self.result.shortfalls

    def sheets(self) -> list[Sheet]:
        """The bands that are in the window in the middle of the map, by rising frequency."""
        found = [one for pair in self.result.bands.items() for one in self._sheets(*pair)]
        return sorted(found, key=lambda one: one.frequency[self.n // 2, self.n // 2])

    def _sheets(self, name: str, bands: Bands) -> list[Sheet]:
        n, found = self.n, []
        for number, places in enumerate(self._followed(bands).T, 1):
            f, quality = np.full((2, n * n), np.nan)
            field = np.full((n * n, 2), complex(np.nan, np.nan))
            for row in np.flatnonzero(places >= 0).tolist():
                f[row] = bands.frequency[row][places[row]]
                quality[row] = bands.quality[row][places[row]] if bands.quality else np.inf
                if bands.far_field and _is_single(bands, row, places[row]):
                    field[row] = bands.far_field[row][places[row]]
            arrays = f.reshape(n, n), quality.reshape(n, n), field.reshape(n, n, 2)
            found.append(Sheet(name, number, *arrays))
        return found

    def _followed(self, bands: Bands) -> Array:
        """At [row, band], that band's position in the row, or −1. Bands keep their order in f."""
        n, middle = self.n, self.n // 2
        places = np.full((n, n, len(bands.frequency[n * n // 2])), -1)
        places[middle, middle] = range(places.shape[2])
        step = float(np.linalg.norm(self.k[0, 0] - self.k[1, 1]))
        outward = sorted(product(range(n), repeat=2), key=lambda p: math.dist(p, (middle, middle)))
        for i, j in outward[1:]:
            a, b = i - np.sign(i - middle), j - np.sign(j - middle)
            onward = _continued(bands.frequency[a * n + b], bands.frequency[i * n + j], step)
            places[i, j] = np.append(onward, -1)[places[a, b]]
        return places.reshape(n * n, -1)


def _is_single(bands: Bands, row: int, n: int) -> bool:
    """Whether a mode has a polarization of its own. Degenerate ones mix in any proportion."""
    f = bands.frequency[row] + 1j * (bands.imag[row] if bands.imag else 0)
    return np.count_nonzero(abs(f - f[n]) <= _DEGENERATE * abs(f[n])) == 1


def _continued(here: Array, there: Array, reach: float) -> Array:
    """The position `there` of each mode `here`, or −1. No band moves further than `reach`."""
    from scipy.optimize import linear_sum_assignment

    distance = abs(np.subtract.outer(here, there))
    # Leaving costs as much as the longest move, so that one lost mode does not shift the others.
    ours, theirs = linear_sum_assignment(np.minimum(distance, reach) ** 2)
    is_near = distance[ours, theirs] <= reach
    onward = np.full(len(here), -1)
    onward[ours[is_near]] = np.sort(theirs[is_near])
    return onward
