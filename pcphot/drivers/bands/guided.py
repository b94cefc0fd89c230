"""Which modes of a guide are guided: those outside the projected bulk, and under the light line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcphot.analysis.following.links import along_sweep
from pcphot.analysis.light_cone import light_line
from pcphot.arrays import Array
from pcphot.drivers.bands.request import Request
from pcphot.drivers.bands.solver import BandSolver
from pcphot.spectra.results import Bands, Between


def with_guidance(
    bands: Bands, solver: BandSolver, polarization: str, request: Request, top: float
) -> tuple[Bands, list[str]]:
    """The bands with `guided`, and `bulk` if that is asked for; and its shortfalls.

    With a count, the bulk is sought up to the frequency `top`. Collective.
    """
    sweep, options, between = solver.sweep, solver.options, bands.between
    k = along_sweep(sweep.k, [*range(len(sweep.k)), *(between.place if between else ())])
    frequency = [*bands.frequency, *(between.bands.frequency if between else ())]
    guided = [np.ones(len(f), bool) for f in frequency]
    bulk, shortfalls = None, list[str]()
    if request.bulk:
        bulk, shortfalls = solver.physics.bulk(solver, polarization, k.tolist(), top)
        # A mode of the bulk and the edge that it lies on each have an error.
        guided = [
            _outside(*pair, 2 * options.tolerance) for pair in zip(frequency, bulk, strict=True)
        ]
    if request.light_line is not None:
        lines = light_line(solver.crystal, k, request.light_line, sweep.kz)
        guided = [kept & (f < line) for kept, f, line in zip(guided, frequency, lines, strict=True)]

    def marked(some: Bands, rows: slice) -> Bands:
        return replace(some, guided=guided[rows], bulk=bulk and bulk[rows])

    if between:
        between = Between(between.place, marked(between.bands, slice(len(sweep.k), None)))
    return replace(marked(bands, slice(len(sweep.k))), between=between), shortfalls


def _outside(frequency: Array, ranges: Sequence[Array] | Array, margin: float) -> Array:
    low, high = np.transpose(ranges)
    f = frequency[:, None]
    return ((f < low * (1 - margin)) | (f > high * (1 + margin))).all(axis=1)
