"""The group index along a sweep and its dispersion, for any equation that has velocities.

With s the distance along the path in 2π/a, the velocity along it is v = df/ds. Then

    n_g = 1/|v|,    dn_g/df = −(dv/ds) / |v|³.

dv/ds is the difference of the velocities at a wave vector on each side.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcphot.analysis.guides import guide_of
from pcphot.arrays import Array, Point
from pcphot.drivers.bands.measures import directions_along
from pcphot.drivers.bands.rows import joined
from pcphot.drivers.bands.solver import BandSolver
from pcphot.drivers.sharing import Row
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.results import Bands
from pcphot.spectra.sweep import lattice_of_paths

# The step in s is the root of the tolerance, within these. A shorter one would magnify round-off,
# and a longer one blur a slow band, whose velocity changes over 0.02.
SHORTEST_STEP, LONGEST_STEP = 1e-4, 3e-3
# A mode continues another if their f and v agree to this share of the rise in f, or to the errors.
MISMATCH = 0.1


def headings(lattice: Lattice, k: Sequence[Point]) -> Array:
    """Unit vectors along the path. A lone k heads along its guide, or away from G."""
    cartesian = np.array(k) @ lattice.reciprocal
    if len(set(k)) > 1:
        return directions_along(cartesian)
    along = guide.along if (guide := guide_of(lattice)) else cartesian[0]
    along = along / np.linalg.norm(along) if along.any() else np.array([1.0, 0.0])
    return np.tile(along, (len(k), 1))


def step_for(tolerance: float) -> float:
    return min(max(math.sqrt(tolerance), SHORTEST_STEP), LONGEST_STEP)


def moved(lattice: Lattice, k: Sequence[Point], steps: Array) -> list[Point]:
    """The fractions of k after these Cartesian steps, which count in 2π/a."""
    fractions = np.array(k) + 2 * np.pi * steps @ np.linalg.inv(lattice.reciprocal)
    return [(k1, k2) for k1, k2 in fractions.tolist()]


def slopes_of(pieces: Sequence[Row], heading: Array) -> tuple[Array, Array]:
    """f and v of the modes at one wave vector."""
    velocities = [v or (math.nan,) * 2 for v in joined(pieces, "velocity")]
    return np.array(joined(pieces, "frequency")), np.reshape(velocities, (-1, 2)) @ heading


def continued(
    here: tuple[Array, Array], there: tuple[Array, Array], step: float, tolerance: float
) -> Array:
    """For each mode `here`, the one `there` that goes on from it smoothly, or −1."""
    from scipy.optimize import linear_sum_assignment

    (f, v), (g, w) = (part[:, None] for part in here), there
    # The trapezoidal rule leaves a term in step³, and fails at the tip of a cone.
    missed = np.nan_to_num(abs(g - f - step * (v + w) / 2), nan=1)
    rows, columns = linear_sum_assignment(missed + np.nan_to_num(abs(step * (v - w))))
    allowed = MISMATCH * abs(step) * (abs(v) + abs(w)) + 6 * tolerance * f
    found = np.full(len(f), -1)
    found[rows] = np.where((missed <= allowed)[rows, columns], columns, -1)
    return found


def with_group_index(bands: Bands, solver: BandSolver, polarization: str) -> Bands:
    """`bands`, which have their velocities, with `group_index` and `gvd`. Collective.

    A mode that leaves the window on one side has a one-sided difference. Where v vanishes to within
    the tolerance, the index is infinite and its dispersion unknown.
    """
    lattice = lattice_of_paths(solver.crystal)
    k, tolerance = solver.sweep.k, solver.options.tolerance
    along, step = headings(lattice, k), step_for(tolerance)

    def solved(shift: float) -> list[tuple[Array, Array]]:
        points = moved(lattice, k, shift * along)
        table = solver.solve(points, [polarization], directions=along)[polarization]
        return list(map(slopes_of, table, along))

    assert bands.velocity is not None
    centres = [(f, v @ t) for f, v, t in zip(bands.frequency, bands.velocity, along, strict=True)]
    # Where bands touch, their velocities are those along x unless there is a path.
    centres = centres if len(set(k)) > 1 else solved(0)
    index, gvd = [], []
    for here, *sides in zip(centres, solved(-step), solved(step), strict=True):
        rises, spans = np.zeros((2, len(here[0])))
        for shift, there in zip((-step, step), sides, strict=True):
            same = continued(here, there, shift, tolerance)
            rises[same >= 0] += np.sign(shift) * (there[1][same[same >= 0]] - here[1][same >= 0])
            spans[same >= 0] += step
        speed = np.where(abs(here[1]) <= tolerance, 0, abs(here[1]))
        with np.errstate(divide="ignore", invalid="ignore"):
            index.append(1 / speed)
            gvd.append(np.where(speed > 0, -rises / spans / speed**3, math.nan))
    return replace(bands, group_index=index, gvd=gvd)
