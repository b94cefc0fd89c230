"""The spectrum of a slab: every frequency, and more where it has resonances."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.setting import fit_errors
from pcphot.drivers.sharing import Journal, Progress, Row
from pcphot.files.atomic import PathLike
from pcphot.files.results.checkpoint import Checkpoint
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.studies.frequencies.resonances import (
    VISIBLE,
    Resonances,
    Samples,
    resolving_frequencies,
    resonances_of,
)
from pcphot.studies.frequencies.sweep import FrequencySweep, Report
from pcphot.studies.spectrum.plans import first_plan
from pcphot.studies.spectrum.powers import AMPLITUDE_SLACK
from pcphot.studies.spectrum.refinement import SpectrumSolver
from pcphot.studies.spectrum.request import Incidence
from pcphot.studies.spectrum.result import DiffractionOrders, SlabShares, SlabSpectrum

if TYPE_CHECKING:
    from pcphot.studies.design.rates.variation import Variation
    from pcphot.studies.spectrum.gradients import Slopes

# One mesh serves the frequencies within this ratio.
WIDEST_RATIO = 2.0
# The materials at up to this many frequencies size a mesh.
_MOST_SAMPLES = 64


def slab_spectrum(
    crystal: Crystal,
    incidence: Incidence,
    options: Options,
    *,
    resolve: bool = False,
    progress: Progress | None = None,
    journal: Journal | None = None,
    slopes: Slopes | None = None,
) -> SlabSpectrum:
    """What `pcphot.spectrum` returns, and with `slopes` its gradients. Collective."""
    incidence, options = incidence.for_crystal(crystal), options.for_crystal(crystal)
    names, given = incidence.polarizations, np.unique(incidence.frequencies)
    parts = max(int(np.ceil(np.log(given[-1] / given[0]) / np.log(WIDEST_RATIO) - 1e-9)), 1)
    ends = np.geomspace(given[0], given[-1], parts + 1)

    @cache
    def solver(part: int) -> SpectrumSolver:
        span = given[np.searchsorted(ends[1:-1], given) == part]
        if resolve:
            span = np.union1d(span, np.linspace(ends[part], ends[part + 1], 5))
        span = span[np.unique(np.linspace(0, len(span) - 1, _MOST_SAMPLES).round().astype(int))]
        return SpectrumSolver(
            crystal, incidence, span, options, shared.engines, resolve, bool(slopes)
        )

    def solve(_: str, f: Array, report: Report) -> Iterator[tuple[int, Row]]:
        part_of, solves = np.searchsorted(ends[1:-1], f), count(1)
        for part in np.unique(part_of).tolist():
            places = np.flatnonzero(part_of == part)
            for n, powers, shortfall in solver(part).at(f[places], lambda: report(next(solves))):
                rates = (
                    dict(zip(slopes.names, slopes.of(powers).tolist(), strict=True))
                    if slopes
                    else {}
                )
                yield int(places[n]), powers.row() | {"shortfall": shortfall, "gradient": rates}
            if not resolve:
                solver.cache_clear()

    def unknowns() -> int:
        return first_plan(crystal, "hybrid", given[-1:], options).unknowns

    # One solve answers for all polarizations, so they share their rows.
    together = " and ".join(names)
    shared = FrequencySweep(options, solve, progress, journal, "scattering", unknowns)

    def shares_at(f: Sequence[float]) -> dict[str, SlabShares]:
        rows = shared.rows([together], f)[together]
        return {name: _shares(rows, column) for column, name in enumerate(names)}

    f = list(incidence.frequencies)
    if resolve:
        f = resolving_frequencies(f, lambda f: [one.samples for one in shares_at(f).values()])
    shares = shares_at(f)
    poles = {n: _resonances(np.array(f), one.samples) for n, one in shares.items() if resolve}
    return SlabSpectrum(
        lattice=crystal.lattice,
        frequency=np.array(f),
        parts=shares,
        run=replace(shared.run(), discretisation_estimated=not options.fixed),
        shortfalls=shared.shortfalls(),
        input=describe(crystal),
        fit_errors=fit_errors(crystal),
        angle=incidence.angle,
        azimuth=incidence.azimuth,
        resonances=poles or None,
    )


def spectrum_with_slopes(
    crystal: Crystal, incidence: Incidence, options: Options, variations: Sequence[Variation]
) -> SlabSpectrum | None:
    """The spectrum with its exact gradients, or None if the mesh cannot follow a variation."""
    from pcphot.studies.spectrum.gradients import Slopes, can_move_mesh

    if not can_move_mesh(crystal, incidence, variations):
        return None
    incidence = incidence.for_crystal(crystal)
    return slab_spectrum(crystal, incidence, options, slopes=Slopes(crystal, incidence, variations))


def spectrum_checkpoint(
    path: PathLike, crystal: Crystal, incidence: Incidence, options: Options, resume: bool
) -> Checkpoint:
    """Rows are filed under their frequency, so a resumed run may ask for more."""
    options = options.for_crystal(crystal)
    asked = [describe(crystal), incidence.angle, incidence.azimuth, options.shortcuts]
    return Checkpoint(path, [asked, [options.tolerance, options.degree, options.refine]], resume)


def _resonances(f: Array, samples: Samples) -> Resonances:
    """Besides the fit's error, a pole has that of its samples: δf = γ δS / the line's depth."""
    found = resonances_of(f, samples)
    errors = found.error.copy()
    for n, (centre, width) in enumerate(zip(found.frequency, -found.imag, strict=True)):
        distances = abs(f - centre)
        near = distances <= max(2 * width, distances.min())
        depth = abs(samples.amplitudes[near] - samples.amplitudes[near][0]).max(initial=VISIBLE)
        errors[n] += width * AMPLITUDE_SLACK * samples.error[near].max() / depth
    return replace(found, error=errors)


def _shares(rows: Sequence[Row], column: int) -> SlabShares:
    sides = [
        DiffractionOrders(*map(list, zip(*(_side(row, side, column) for row in rows), strict=True)))
        for side in (1, -1)
    ]
    reflectance, transmittance = (np.array([p.sum() for p in side.power]) for side in sides)
    absorbed: dict[str, Array] = {}
    for n, row in enumerate(rows):
        for name, powers in row["absorbed"]:
            absorbed.setdefault(name, np.zeros(len(rows)))[n] += powers[column]
    error = np.array([row["error"][column] for row in rows])
    gradient = {
        key: {
            name: np.array([row["gradient"][key][n][column] for row in rows])
            for n, name in enumerate(("reflectance", "transmittance"))
        }
        for key in rows[0]["gradient"]
    }
    return SlabShares(
        reflectance, transmittance, error, sides[0], sides[1], absorbed or None, gradient or None
    )


def _side(row: Row, side: int, column: int) -> tuple[Array, ...]:
    """One row of `DiffractionOrders`. In a uniaxial half-space, s or p may propagate alone."""
    real, imag = row["amplitudes"]
    waves: dict[tuple[int, ...], list[complex]] = {}
    angles: dict[tuple[int, ...], list[float]] = {}
    for n, (own, *order) in enumerate(row["orders"]):
        if own == side:
            pair = waves.setdefault(tuple(order), [0j, 0j])
            pair[row["is_p"][n]] = complex(real[n][column], imag[n][column])
            angles.setdefault(tuple(order), row["angles"][n])
    amplitudes = np.array([*waves.values()], complex).reshape(-1, 2)
    orders, power = np.array([*waves], int).reshape(-1, 2), (abs(amplitudes) ** 2).sum(axis=1)
    return orders, power, *amplitudes.T, *np.reshape([*angles.values()], (-1, 2)).T
