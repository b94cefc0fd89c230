"""What a stack reflects and transmits at each frequency, to the tolerance."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.geometry.crystal import Crystal
from pcphot.physics.scalar.rows.bloch import bloch_turns
from pcphot.physics.scalar.rows.row import Row
from pcphot.studies.frequencies.interpolation import FEWEST_FREQUENCIES
from pcphot.studies.frequencies.sweep import Report, ticker
from pcphot.studies.waves.illumination import Illumination, Scattered, check_incident
from pcphot.studies.waves.media import Media, is_lossless
from pcphot.studies.waves.meshes import Grading
from pcphot.studies.waves.refinement import STEP, Fineness, converged, first_level, runs_of
from pcphot.studies.waves.requests import Stack
from pcphot.studies.waves.surfaces import EXIT, INCIDENT, StackMeshes, stack_vectors

log = logging.getLogger(__name__)

# Frequencies that share an interpolant. Their results reach the journal together.
LONGEST_RUN = 2000
# The samples that two levels typically take together, for the report of progress alone.
USUAL_SOLVES = 60
# Frequencies are cascaded together up to this many entries of their matrices, to fit the cache.
ENTRIES_PER_BATCH = 30_000
# A resonance of the stack magnifies an error of one row by its rows times about this.
RESONANT_GAIN = 1000
# Each level interpolates this much more closely than the last, about as its elements gain.
CLOSER_PER_STEP = 30
# Round-off in the samples keeps an interpolant from coming closer than this.
BEST_INTERPOLATION = 1e-12
# What the rounding of f and ε does to a row. It is the same on every level.
ROUND_OFF_PER_ROW = 1e-14
# The bands beside a spectrum show the waves up to this |Im k| h/2π.
DECAY_SHOWN = 0.5


class Side(NamedTuple):
    """The orders on one side, of which the `open` ones propagate."""

    order: Array
    open: Array
    amplitude: Array
    power: Array
    angle: Array


class Powers(NamedTuple):
    """One frequency on one discretisation.

    `scaled` holds each order's amplitude times the root of its admittance over the incident one.
    `round_off` and `interpolation` are errors that refinement may not show, and `at_anomaly` is the
    part of the first that a Rayleigh anomaly causes.
    """

    row: Row
    reflectance: float
    transmittance: float
    sides: tuple[Side, Side]
    scaled: Array
    round_off: float
    interpolation: float
    at_anomaly: float
    bands: Array | None


class StackAnswer(NamedTuple):
    """Without `powers` nothing could be solved."""

    place: int
    powers: Powers | None
    error: float
    shortfall: str | None


class StackSolver:
    """One polarization of a stack. With `bands`, the endless crystal's waves are kept too."""

    def __init__(
        self, crystal: Crystal, stack: Stack, polarization: str, options: Options, bands: bool
    ) -> None:
        self._stack, self._options, self._bands = stack, options, bands
        stack_vectors(crystal.lattice)
        f = np.array(stack.frequencies)
        media = Media(crystal, polarization, f, (stack.incident, stack.exit))
        check_incident(stack, media, f)
        self.meshes = StackMeshes(crystal, media, stack.offset)
        # Where a run was interpolated, frequencies that are added later start from its level.
        self._starts: dict[Grading, Fineness] = {}

    def at(self, f: Array, report: Report = lambda _: None) -> Iterator[StackAnswer]:
        """Every one of the ascending frequencies, in any order."""
        for grading, run in runs_of(self.meshes.gradings(f), LONGEST_RUN):
            if isinstance(grading, str):
                yield from (StackAnswer(n, None, math.nan, grading) for n in run.tolist())
            else:
                yield from self._answers(grading, f, run, report)

    def illumination(self, row: Row, f: Array) -> Illumination:
        return Illumination(self.meshes, row, self._stack, f, 0, lambda: None)

    def _accuracy(self, grading: Grading, row: Row) -> float:
        """Each finer level interpolates more closely, so that the change shows it."""
        if grading not in self._starts or not self._options.shortcuts:
            return 0
        per_row = self._options.tolerance / self._stack.rows
        steps = max(row.space.degree - self._starts[grading].degree, 0) / STEP
        accuracy = max(per_row / RESONANT_GAIN / CLOSER_PER_STEP**steps, BEST_INTERPOLATION)
        return accuracy if accuracy < per_row / 10 else 0

    def _answers(
        self, grading: Grading, f: Array, run: Array, report: Report
    ) -> Iterator[StackAnswer]:
        usual = min(2 * len(run), USUAL_SOLVES) * (3 if self.meshes.depth else 1)
        tick = ticker(report, len(run), usual)

        def solve(some: Array, level: Fineness, places: list[int]) -> list[Powers]:
            log.info("%d frequencies at degree %d", len(places), level.degree)
            row, own = self.meshes.row_at(grading, *level), f[some[places]]
            accuracy = self._accuracy(grading, row)
            lit = Illumination(self.meshes, row, self._stack, own, accuracy, tick)
            batches = -(-len(places) * len(row.ports) ** 2 // ENTRIES_PER_BATCH)
            parts = np.array_split(np.arange(len(places)), min(batches, len(places)))
            return [one for part in parts for one in self._powers(lit, part, own[part])]

        options, digits = self._options, -math.log10(self._options.tolerance / self._stack.rows)
        start = partial(first_level, self.meshes, grading, options=options, digits=digits)
        # Interpolation costs the same for few frequencies as for many, so they all start alike.
        if len(run) >= FEWEST_FREQUENCIES and grading not in self._starts:
            self._starts[grading] = start(f[run])
        starts = [self._starts.get(grading) or start(f[[n]]) for n in run]
        for level, places in runs_of(starts, len(run)):
            some = run[places]
            found = converged(level, len(some), grading, options, partial(solve, some), _errors)
            if isinstance(found, str):
                yield from (StackAnswer(n, None, math.nan, found) for n in some.tolist())
                continue
            for n, estimate in zip(some.tolist(), found, strict=True):
                obstacle = estimate.obstacle
                if obstacle and estimate.answer.at_anomaly > options.tolerance / 2:
                    obstacle = "at a Rayleigh anomaly the result has only half the digits of f"
                shortfall = obstacle and f"the tolerance was not reached: {obstacle}"
                yield StackAnswer(n, estimate.answer, estimate.error, shortfall)

    def _powers(self, lit: Illumination, places: Array, f: Array) -> Iterator[Powers]:
        scattered, orders = lit.scatter(places), lit.open_orders
        incoming = lit.incident(places)[0].root.real
        sides, scaled, at_anomaly = [], [], np.zeros(len(places))
        amplitudes = lit.on_faces(places, scattered, orders)
        for which, on_face, gap in zip((INCIDENT, EXIT), amplitudes, lit.gaps, strict=True):
            half = lit.half_space(which, places, orders)
            is_open = half.propagating & (which == INCIDENT or not self._stack.exit.conductor)
            upward = half.side * half.wavenumber
            on_surface = on_face * np.exp(-1j * gap * upward * is_open)
            scaled.append(on_surface * np.sqrt(half.admittance.real.clip(0) * is_open / incoming))
            angles = np.degrees(np.arctan2(half.k, upward.real))
            sides.append((is_open, on_surface, abs(scaled[-1]) ** 2, angles))
            at_anomaly += (half.rounding * (1 + 4 * abs(on_face) ** 2) / incoming).sum(axis=1)
        reflectance, transmittance = (side[2].sum(axis=1) for side in sides)
        lossless = is_lossless(lit.a[places], lit.c[places])
        if not lossless[:, EXIT].all():
            # An absorbing exit takes power from the evanescent orders too.
            transmittance = lit.power_into_exit(places, scattered) / incoming[:, 0]
        floor = lossless.all(axis=1) * abs(1 - reflectance - transmittance) + at_anomaly
        floor += ROUND_OFF_PER_ROW * self._stack.rows + self.meshes.media.detuning_error(f)
        both = np.stack(scaled, axis=1)
        bands = self._band_turns(lit, places, scattered) if self._bands else [None] * len(places)
        numbers = np.transpose([reflectance, transmittance, floor, at_anomaly]).tolist()
        for n, (r, t, least, anomalous) in enumerate(numbers):
            below, above = (Side(orders, *(column[n] for column in side)) for side in sides)
            errors = least, lit.accuracy * self._stack.rows, anomalous
            yield Powers(lit.row, r, t, (below, above), both[n], *errors, bands[n])

    def _band_turns(self, lit: Illumination, places: Array, scattered: Scattered) -> list[Array]:
        row, known = lit.row, scattered.scattering
        scattering = known[row] if row in known else lit.scattering(row, places)
        sideways = lit.k[places, None] * self.meshes.vectors[1, 0] / (2 * np.pi)
        turns = bloch_turns(scattering, row.shut()) - sideways
        return [t - np.rint(t.real) for t in (t[abs(t.imag) < DECAY_SHOWN] for t in turns)]


def _errors(coarse: Powers, fine: Powers, factor: float) -> dict[str, float]:
    """A share is the sum of squares of amplitudes below 1, so it moves by twice as much at most."""
    shorter, longer = sorted((coarse.scaled, fine.scaled), key=np.size)
    extra = (longer.shape[1] - shorter.shape[1]) // 2
    difference = longer[:, extra : extra + shorter.shape[1]] - shorter
    moved = 2 * math.sqrt(np.vdot(difference, difference).real)
    mesh = factor * max(moved, abs(fine.transmittance - coarse.transmittance))
    return {"mesh": mesh, "round_off": fine.round_off, "reduction": fine.interpolation}
