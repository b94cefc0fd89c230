"""Following a band structure's modes by their fields, with further wave vectors where in doubt."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcphot.analysis.following.crossings import doubtful_steps
from pcphot.analysis.following.fingerprints import FieldSampler, unpacked
from pcphot.analysis.following.links import LONGEST_STEP, along_sweep, straight_runs
from pcphot.analysis.following.tracking import StepModes, Tracked, track
from pcphot.arrays import Array
from pcphot.drivers.bands.measures import Measure, directions_along
from pcphot.drivers.bands.rows import joined
from pcphot.drivers.bands.solver import BandSolver, Table
from pcphot.drivers.sharing import Row
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.results import Bands, Between
from pcphot.spectra.sweep import lattice_of_paths

log = logging.getLogger(__name__)

FINGERPRINT = "_fingerprint"
# The share of a picture's height that a line covers. Nothing finer needs to be resolved.
LINE_WIDTH = 0.002
# Nor does anything narrower than this share of its width.
SHORTEST_STEP = 0.003
# Each straight part of a path is drawn through at least this many steps.
FEWEST_STEPS = 8
MOST_ROUNDS = 5
# No band is faster than light, but those of a material with ε < 1 come a little over.
SPEED_LIMIT = 1.5


def fingerprint_measure(lattice: Lattice) -> Measure:
    sampler = FieldSampler(lattice)
    return Measure(
        (FINGERPRINT,), lambda found, site: {FINGERPRINT: sampler.fingerprints(found, site.k)}
    )


def modes_of(pieces: Sequence[Row]) -> StepModes:
    return StepModes(np.array(joined(pieces, "frequency")), unpacked(joined(pieces, FINGERPRINT)))


def followed_bands(solver: BandSolver, polarization: str, table: Table) -> Bands:
    """The bands of `table`, which has the sweep's rows, with `branch` and `between`. Collective.

    A place is a position in the sweep, which is fractional between its wave vectors.
    """
    sweep, lattice = solver.sweep, lattice_of_paths(solver.crystal)
    cartesian = np.array(sweep.k) @ lattice.reciprocal / (2 * np.pi)
    distance = np.cumsum([0, *np.linalg.norm(np.diff(cartesian, axis=0), axis=1)])
    is_drawn = abs(np.diff(sweep.k, axis=0)).max(axis=1) <= (
        LONGEST_STEP if sweep.scope == "points" else math.inf
    )
    top = max((f for pieces in table for f in joined(pieces, "frequency")), default=1)
    low, high = sweep.window or (0, top)
    resolution, runs = LINE_WIDTH * (high - low), straight_runs(cartesian)
    rows: dict[float, list[Row]] = dict(enumerate(table))
    new = _evenly(runs) if sweep.scope != "points" else []
    for rounds_left in range(MOST_ROUNDS, -1, -1):
        if new:
            log.info("following %s bands: %d more wave vectors", polarization, len(new))
            directions = directions_along(cartesian)[np.array(new, int)]
            k = [(k1, k2) for k1, k2 in along_sweep(sweep.k, new).tolist()]
            found = solver.solve(k, [polarization], directions=directions)[polarization]
            rows.update(zip(new, found, strict=True))
        places = np.array(sorted(rows))
        t = np.interp(places, np.arange(len(distance)), distance)
        steps = [modes_of(rows[place]) for place in places.tolist()]
        tracked = track(steps, SPEED_LIMIT * np.diff(t), resolution)
        bands = solver.bands(polarization, [rows[place] for place in places.tolist()])
        new = []
        for first, last in np.searchsorted(places, runs).tolist() if rounds_left else ():
            doubts = _doubts(bands, tracked, t, slice(first, last + 1), sweep.window, resolution)
            for step, share in ((first + step, share) for step, share in doubts.items()):
                if is_drawn[int(places[step])] and t[step + 1] - t[step] > SHORTEST_STEP * t[-1]:
                    new.append(float(np.interp(share, [0, 1], places[step : step + 2])))
        if not new:
            break
    bands = replace(bands, branch=[modes.branch for modes in tracked])
    added = np.flatnonzero(places % 1)
    between = Between(places[added], bands.at(added)) if len(added) else None
    return replace(bands.at(np.flatnonzero(places % 1 == 0)), between=between)


def _evenly(runs: list[tuple[int, int]]) -> list[float]:
    """The places that give each straight part of a path its fewest steps."""
    places = []
    for first, last in runs:
        parts = math.ceil(FEWEST_STEPS / (last - first))
        places += [place + n / parts for place in range(first, last) for n in range(1, parts)]
    return places


def _doubts(
    bands: Bands,
    tracked: list[Tracked],
    t: Array,
    run: slice,
    window: tuple[float, float] | None,
    resolution: float,
) -> dict[int, float]:
    parity = None if bands.parity is None else bands.parity[run]
    # Lossy modes also leave a window through `max_decay`, and any through an excluded strip.
    frame = window if bands.imag is None and not bands.excluded else None
    return doubtful_steps(t[run], bands.frequency[run], tracked[run], parity, frame, resolution)
