"""Band structures over the values of a parameter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from pcphot.core.options import Options
from pcphot.drivers.bands.request import Request
from pcphot.drivers.bands.structure import structure_and_rows
from pcphot.drivers.sharing import Journal, Progress
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.results import BandStructure
from pcphot.spectra.sweep import Sweep

# Modes that agree to this share of f, or to their errors, may be any mixtures of each other.
DEGENERATE = 1e-5


def scanned(
    problems: Sequence[tuple[Crystal, Sweep]],
    options: Options,
    request: Request,
    progress: Progress | None = None,
    journals: Sequence[Journal | None] | None = None,
) -> list[BandStructure]:
    """The band structure of each problem. Collective.

    Where each has a single wave vector, `branch` follows the modes' fields from one to the next.
    """
    is_followed = len(problems) > 1 and len({(len(s.k), s.polarization) for _, s in problems}) == 1
    is_followed &= len(problems[0][1].k) == 1
    if is_followed:
        from pcphot.drivers.bands.branches import fingerprint_measure, modes_of

        # One set of points serves all, as fingerprints must, also if the lattice varies.
        request = replace(request, measures=[fingerprint_measure(problems[0][0].lattice)])
    results: list[BandStructure] = []
    rows = []

    def overall(done: int, total: int) -> None:
        if progress:
            progress(len(results) * total + done, len(problems) * total)

    for problem, journal in zip(problems, journals or [None] * len(problems), strict=True):
        result, tables = structure_and_rows(*problem, options, request, overall, journal)
        results.append(result)
        rows.append({name: modes_of(table[0]) for name, table in tables.items() if is_followed})
    for name in rows[0]:
        from pcphot.analysis.following.tracking import track

        steps = [modes[name] for modes in rows]
        top = max(step.frequency.max(initial=0.01) for step in steps)
        tracked = track(
            steps, [math.inf] * len(steps), top * max(DEGENERATE, 2 * options.tolerance)
        )
        for n, (result, modes) in enumerate(zip(results, tracked, strict=True)):
            followed = replace(result[name], branch=[modes.branch])
            results[n] = replace(result, bands={**result.bands, name: followed})
    return results
