"""The gaps of a band structure, settled by solving between its wave vectors."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcphot.analysis.gaps.openings import Range, RangeSample
from pcphot.analysis.gaps.scopes import Path, Scope
from pcphot.analysis.gaps.settling import Settlement, settle
from pcphot.arrays import Point
from pcphot.drivers.bands.solver import BandSolver
from pcphot.drivers.sharing import Row
from pcphot.spectra.gap import Gap, settled_scope

log = logging.getLogger(__name__)

# A window is widened down to f = 0, which numbers its bands, if about this many modes lie below it.
FEW_MODES = 60


def settled_gaps(solver: BandSolver, polarization: str) -> list[Gap]:
    """The gaps over the scope of the solver's sweep. Collective."""
    sweep, k = solver.sweep, np.array(solver.sweep.k)
    is_single = bool((k == k[0]).all())
    if is_single and solver.crystal.cell is not None:
        return []  # These are a cavity's resonances, and what lies between them is no gap.
    (gaps,) = gaps_over([_scope(solver, polarization)], solver, polarization)
    is_numbered = solver.physics.modes_below(solver.spectra[polarization], 1.0) is not None
    if sweep.window and is_numbered and not all(gap.resolved for gap in gaps):
        gaps = _from_wider_window(solver, polarization, sweep.window)
    # Away from G, the first band leaves room below it in any crystal.
    has_gamma = (abs(k - np.rint(k)).max(axis=1) < 1e-9).any()
    return [g for g in gaps if (g.low > 0 or has_gamma) and not (is_single and g.truncated)]


def gaps_over(scopes: Sequence[Scope], solver: BandSolver, polarization: str) -> list[list[Gap]]:
    """The gaps of each scope, within the count or the window of the solver's sweep. Collective."""
    ranges = [Range(*ends, _decay(solver, polarization)) for ends in solver.ranges(polarization)]

    def sampler(k: Sequence[Point]) -> list[list[RangeSample]]:
        return [list(map(_sample, pieces)) for pieces in solver.frequencies(k, polarization)]

    settlements = [Settlement(scope, ranges, solver.options.tolerance) for scope in scopes]
    settle(settlements, sampler)
    return [settlement.gaps(polarization) for settlement in settlements]


def _scope(solver: BandSolver, polarization: str) -> Scope:
    sweep, lattice, group = solver.sweep, solver.crystal.lattice, solver.equivalences(polarization)
    if settled_scope(sweep) == "points":
        return Scope(lattice, sweep.k)
    if settled_scope(sweep) == "path":
        return Path(lattice, sweep.k, group, _decay(solver, polarization) is None)
    from pcphot.analysis.gaps.zone import Zone

    return Zone(lattice, sweep.k, group)


def _from_wider_window(solver: BandSolver, polarization: str, window: Point) -> list[Gap]:
    """The gaps of a window so narrow that a band could skip it, from one that no band can."""
    low, high = window
    below = solver.physics.modes_below(solver.spectra[polarization], high) or 0
    reach = max(link.length for link in _scope(solver, polarization).links()) / 2
    wider = (0.0, high) if below <= FEW_MODES else (max(low - reach, 0), high + reach)
    log.info("a band could skip the window, so its gaps are settled from f = %g to %g", *wider)
    other = solver.for_sweep(replace(solver.sweep, polarization=polarization, window=wider))
    (gaps,) = gaps_over([_scope(other, polarization)], other, polarization)
    return [
        replace(
            gap,
            low=max(gap.low, low),
            high=min(gap.high, high),
            truncated=gap.truncated or gap.low < low or gap.high > high,
            low_k=gap.low_k if gap.low >= low else None,
            high_k=gap.high_k if gap.high <= high else None,
        )
        for gap in gaps
        if gap.low < high and gap.high > low
    ]


def _decay(solver: BandSolver, polarization: str) -> float | None:
    is_real = solver.physics.has_real_frequencies(solver.spectra[polarization])
    return None if is_real else solver.sweep.decay_limit


def _sample(row: Row) -> RangeSample:
    # The rows of an older checkpoint do not have the modes outside.
    return RangeSample(
        row["frequency"], row["imag"], row["error"], row.get("outside", [None, None])
    )
