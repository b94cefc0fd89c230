"""The projected bulk of a guide: the frequencies that its unedited crystal carries along it.

A mode of the guide conserves only k·A, where A is the guide's period. The bulk's wave vectors with
that product, to a multiple of 2π, lie on closed lines across its zone. What the bulk fills is then
all but the gaps along those lines.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcphot.analysis.gaps.openings import uncovered
from pcphot.analysis.gaps.scopes import SAMPLES_PER_PERIOD, Path
from pcphot.analysis.guides import Guide, guide_of
from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.bands.gaps import gaps_over
from pcphot.drivers.bands.solver import BandSolver
from pcphot.drivers.setting import Setting
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import reduced_basis
from pcphot.spectra.sweep import Sweep

# The bulk is sought this share of the range beyond it, so that its edges run out of the picture.
MARGIN = 0.15
# With two cells across, a supercell has a shorter direction, though hardly room for a guide.
LEAST_ASPECT = 1.5


def guide_in(crystal: Crystal) -> tuple[Crystal, Guide]:
    """A guide's unedited crystal and its geometry. Raises InputError for any other crystal."""
    if crystal.cell is None:
        raise InputError("bulk: needs a supercell, whose unedited crystal is the bulk")
    if (guide := guide_of(crystal.lattice, LEAST_ASPECT)) is None:
        raise InputError(
            "bulk: needs a supercell with one short direction, as a guide or an interface has"
        )
    return crystal.cell, guide


def lines_across(crystal: Crystal, k: Sequence[Point]) -> tuple[Crystal, Array]:
    """A guide's unedited crystal, and that one's lines for each of the guide's fractions k.

    Each line has its start, middle and end as fractions, so they are shaped (k, lines, 3, 2).
    """
    cell, guide = guide_in(crystal)
    period = np.rint(guide.period * guide.along @ np.linalg.inv(cell.lattice.basis)).astype(int)
    repeats = math.gcd(*period.tolist())
    across = np.array([-period[1], period[0]]) / repeats
    along = guide.along @ np.linalg.inv(cell.lattice.reciprocal) * 2 * np.pi / guide.period
    turns = np.array(k) @ crystal.lattice.reciprocal @ guide.along * guide.period / (2 * np.pi)
    starts = (turns[:, None] + np.arange(repeats))[..., None, None] * along
    return cell, starts + np.array([[-0.5], [0], [0.5]]) * across


def projected_bulk(
    setting: Setting,
    polarization: str,
    k: Sequence[Point],
    sweep: Sweep,
    top: float,
    options: Options,
) -> tuple[list[Array], list[str]]:
    """The ranges that the bulk fills at each of a guide's fractions `k`, and any shortfalls.

    They cover the sweep's window, or reach up to `top` for a count. Collective.
    """
    cell, of_each = lines_across(setting.crystal, k)
    window = _searched(setting, *(sweep.window or (0.0, top)))
    repeats, across = of_each.shape[1], of_each[0, 0, 2] - of_each[0, 0, 0]
    lines = [[(x, y) for x, y in line] for line in of_each.reshape(-1, 3, 2).tolist()]

    of_cell = Sweep([(0, 0)], polarization, window=window, max_decay=sweep.decay_limit, kz=sweep.kz)
    periods = abs(across @ cell.lattice.reciprocal @ reduced_basis(cell.lattice.basis).T).max() / (
        2 * np.pi
    )
    length = round(len(lines) * periods * SAMPLES_PER_PERIOD)
    # These are many solves of one small cell, whatever the guide needs.
    small = replace(options, engine="direct", solver="auto", groups=None, petsc=())
    solver = BandSolver(cell, of_cell, small, length=length)
    group, lossless = solver.equivalences(polarization), setting.split.lossless
    gaps = gaps_over(
        [Path(cell.lattice, line, group, lossless) for line in lines], solver, polarization
    )
    ranges = []
    for first in range(0, len(lines), repeats):
        empty = ([(gap.low, gap.high) for gap in some] for some in gaps[first : first + repeats])
        filled = [pair for some in empty for pair in uncovered(window, some)]
        ranges.append(np.reshape([*uncovered(window, uncovered(window, filled))], (-1, 2)))
    shortfalls = [f"the bulk: {text}" for text in solver.shortfalls()]
    if not all(gap.resolved for some in gaps for gap in some):
        shortfalls.append("the bulk: a band may pass between its wave vectors; widen the window")
    return ranges, shortfalls


def _searched(setting: Setting, low: float, high: float) -> Point:
    """From 0 where that is possible, since the bands then have their numbers."""
    if not setting.split.definite:
        return low, high
    return 0.0, high + MARGIN * (high - low)
