"""Solving a square of wave vectors, of which only those that no symmetry relates cost anything."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.options import Options, whole_number
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import symmetry_of
from pcphot.spectra.results import Bands, BandStructure
from pcphot.spectra.sweep import Sweep
from pcphot.studies.far_field.result import FarFieldMap
from pcphot.values.checks import BadValueError, finite, within

MOST_POINTS_A_SIDE = 201
# An image of a wave vector is on the grid if it is within this share of a step.
_ON_GRID = 1e-7


@dataclass(frozen=True, eq=False)
class Square:
    """The wave vectors of a map.

    Attributes:
        whole: The sweep over all of them.
        sweep: The sweep over those that are to be solved.
        source: For each of the whole, its position in `sweep`.
        turn: For each, the rotation or mirror R that takes that source to it, as a 2 × 2 matrix.
    """

    whole: Sweep
    sweep: Sweep
    source: Array
    turn: Array

    def unfolded(self, solved: BandStructure) -> FarFieldMap:
        """The map, by f(R k) = f(k) and E(R k) = R E(k)."""
        bands = {name: self._unfolded(one) for name, one in solved.bands.items()}
        return FarFieldMap(replace(solved, sweep=self.whole, bands=bands))

    def _unfolded(self, solved: Bands) -> Bands:
        bands = solved.at(self.source.tolist())
        if bands.far_field is not None:
            fields = [row @ turn.T for row, turn in zip(bands.far_field, self.turn, strict=True)]
            bands = replace(bands, far_field=fields)
        return replace(bands, gaps=())


def check_resonances(crystal: Crystal, sweep: Sweep) -> None:
    """Refuse a crystal or a sweep that has no resonances over k."""
    if crystal.slab is None or crystal.open:
        raise InputError("a map of the far field over k needs a [slab] that is not open")
    if sweep.window is None:
        raise InputError("a map of the far field needs a window: a count has only guided modes")
    if sweep.parity is not None:
        raise InputError("a map of the far field leaves the mirror's line, so it takes no parity")


def square_about(
    crystal: Crystal, sweep: Sweep, around: str | Point, reach: float, grid: int, options: Options
) -> Square:
    """`grid` × `grid` wave vectors within `reach` of `around`, along kx and ky."""
    with within("grid"):
        if (n := whole_number(grid, 3, MOST_POINTS_A_SIDE) or 0) % 2 == 0:
            raise InputError("must be odd, so that the map has a middle")
    with within("reach"):
        if not 0 < finite(reach) <= 1:
            raise InputError("must lie between 0 and 1, in units of 2π/a")
    try:
        (middle,) = Sweep([around], count=1).on(crystal.lattice).k  # type: ignore[list-item]
    except BadValueError as error:
        raise BadValueError("around", error.problem) from None
    to_plane, step = crystal.lattice.reciprocal / (2 * np.pi), reach / (n // 2)
    steps = np.stack(np.meshgrid(*[np.arange(n) - n // 2] * 2), axis=-1).reshape(-1, 2)
    k = middle @ to_plane + step * steps
    source, turn = np.arange(n * n), np.tile(np.eye(2), (n * n, 1, 1))
    symmetry = symmetry_of(crystal, options.tolerance, use=options.symmetry)
    for matrix in (one.matrix for one in symmetry.operations if not one.reverses):
        before = (k @ matrix - middle @ to_plane) / step + n // 2
        whole = np.rint(before)
        is_on_grid = ((abs(before - whole) < _ON_GRID) & (whole >= 0) & (whole < n)).all(axis=1)
        place = whole.astype(int) @ [1, n]
        earlier = is_on_grid & (place < source)
        source[earlier], turn[earlier] = place[earlier], matrix
    solved, source = np.unique(source, return_inverse=True)
    fractions = k @ np.linalg.inv(to_plane)
    whole_sweep = replace(sweep, k=fractions.tolist(), labels={}, scope="points")
    return Square(whole_sweep, replace(whole_sweep, k=fractions[solved].tolist()), source, turn)
