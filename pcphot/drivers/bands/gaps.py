"""The gaps of a band structure, settled by solving between its wave vectors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.analysis.edges.openings import Range, Sample
from pcphot.analysis.edges.scopes import Path, Scope
from pcphot.analysis.edges.settling import Settlement, settle
from pcphot.arrays import Point
from pcphot.drivers.bands.solver import BandSolver
from pcphot.drivers.sharing import Row
from pcphot.spectra.gap import Gap


def settled_gaps(solver: BandSolver, polarization: str) -> list[Gap]:
    """The gaps over the scope of the solver's sweep. Collective."""
    sweep, crystal = solver.sweep, solver.crystal
    group, k = solver.equivalences(polarization), np.array(sweep.k)
    is_single = bool((k == k[0]).all())
    if is_single and crystal.cell is not None:
        return []  # These are a cavity's resonances, and what lies between them is no gap.
    if is_single or sweep.scope == "points":
        scope = Scope(crystal.lattice, sweep.k)
    elif sweep.scope == "zone" and sweep.parity is None:
        from pcphot.analysis.edges.zone import Zone

        scope = Zone(crystal.lattice, sweep.k, group)
    else:
        scope = Path(crystal.lattice, sweep.k, group, _decay(solver, polarization) is None)
    (gaps,) = gaps_over([scope], solver, polarization)
    # Away from G, the first band leaves room below it in any crystal.
    has_gamma = (abs(k - np.rint(k)).max(axis=1) < 1e-9).any()
    return [g for g in gaps if (g.low > 0 or has_gamma) and not (is_single and g.truncated)]


def gaps_over(scopes: Sequence[Scope], solver: BandSolver, polarization: str) -> list[list[Gap]]:
    """The gaps of each scope, within the count or the window of the solver's sweep."""
    decay = _decay(solver, polarization)
    ranges = [Range(*ends, decay) for ends in solver.ranges(polarization)]

    counted = solver.sweep.parity is None  # The count below a window is of both parities.

    def sampler(k: Sequence[Point]) -> list[list[Sample]]:
        return [
            [_sample(*pair, counted) for pair in zip(rows, ranges, strict=True)]
            for rows in solver.frequencies(k, polarization)
        ]

    settlements = [Settlement(scope, ranges, solver.options.tolerance) for scope in scopes]
    settle(settlements, sampler)
    return [settlement.gaps(polarization) for settlement in settlements]


def _decay(solver: BandSolver, polarization: str) -> float | None:
    return None if solver.spectra[polarization].setting.split.lossless else solver.sweep.decay_limit


def _sample(row: Row, limits: Range, counted: bool) -> Sample:
    below = (
        None if limits.decay else 0 if limits.low <= 0 else row.get("below") if counted else None
    )
    return Sample(
        row["frequency"], row["imag"], row["error"], below, row.get("outside", [None] * 2)
    )
