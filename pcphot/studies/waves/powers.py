"""What a stack reflects and transmits at each frequency, to the tolerance."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.geometry.crystal import Crystal
from pcphot.physics.scalar.rows.bloch import bloch_turns
from pcphot.physics.scalar.rows.rational import FEWEST_FREQUENCIES
from pcphot.physics.scalar.rows.row import Row
from pcphot.studies.waves.illumination import Illumination, Scattered, check_incident
from pcphot.studies.waves.ladder import STEP, Ladder, Level, alike
from pcphot.studies.waves.media import Media, is_lossless
from pcphot.studies.waves.meshes import Recipe
from pcphot.studies.waves.requests import Stack
from pcphot.studies.waves.surfaces import EXIT, INCIDENT, StackMeshes, stack_vectors
from pcphot.studies.waves.sweep import Report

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
    `floor` is the error that refinement cannot show, and `at_anomaly` the part of it that a
    Rayleigh anomaly causes.
    """

    row: Row
    reflectance: float
    transmittance: float
    sides: tuple[Side, Side]
    scaled: Array
    floor: float
    at_anomaly: float
    bands: Array | None


class Settled(NamedTuple):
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
        per_row = options.tolerance / stack.rows
        self._ladder = Ladder(self.meshes, options, -math.log10(per_row))
        # Where a run was interpolated, frequencies that are added later start from its level.
        self._starts: dict[Recipe, Level] = {}

    def at(self, f: Array, report: Report = lambda _: None) -> Iterator[Settled]:
        """Every one of the ascending frequencies, in any order."""
        for recipe, run in alike(self.meshes, f, LONGEST_RUN):
            if isinstance(recipe, str):
                yield from (Settled(place, None, math.nan, recipe) for place in run)
            else:
                yield from self._settled(recipe, f, run, report)

    def illumination(self, row: Row, f: Array) -> Illumination:
        return Illumination(self.meshes, row, self._stack, f, 0, lambda: None)

    def _accuracy(self, recipe: Recipe, row: Row) -> float:
        """Each step up the ladder interpolates more closely, so that the change shows it."""
        if recipe not in self._starts:
            return 0
        per_row = self._options.tolerance / self._stack.rows
        steps = max(row.space.degree - self._starts[recipe].degree, 0) / STEP
        accuracy = max(per_row / RESONANT_GAIN / CLOSER_PER_STEP**steps, BEST_INTERPOLATION)
        return accuracy if accuracy < per_row / 10 else 0

    def _settled(
        self, recipe: Recipe, f: Array, run: list[int], report: Report
    ) -> Iterator[Settled]:
        solves = itertools.count()
        usual = min(2 * len(run), USUAL_SOLVES) * (3 if self.meshes.depth else 1)

        def tick() -> None:
            report(-len(run) * math.expm1(-1.5 * next(solves) / usual))

        def solve(row: Row, places: list[int]) -> list[Powers]:
            log.info("%d frequencies at degree %d", len(places), row.space.degree)
            accuracy = self._accuracy(recipe, row)
            lit = Illumination(self.meshes, row, self._stack, f[places], accuracy, tick)
            batches = -(-len(places) * len(row.ports) ** 2 // ENTRIES_PER_BATCH)
            parts = np.array_split(np.arange(len(places)), min(batches, len(places)))
            return [one for part in parts for one in self._powers(lit, part, f[places][part])]

        # Interpolation costs the same for few frequencies as for many, so they all start alike.
        if len(run) >= FEWEST_FREQUENCIES and recipe not in self._starts:
            self._starts[recipe] = self._ladder.first_level(recipe, f[run])
        common = self._starts.get(recipe)
        starts = {place: common or self._ladder.first_level(recipe, f[[place]]) for place in run}
        for outcome in self._ladder.climb(recipe, starts, solve, _change):
            if outcome.answers is None:
                yield Settled(
                    outcome.place, None, math.nan, f"nothing was solved: {outcome.obstacle}"
                )
                continue
            fine, obstacle = outcome.answers[1], outcome.obstacle
            if obstacle and fine.at_anomaly > self._options.tolerance / 2:
                obstacle = "at a Rayleigh anomaly the result has only half the digits of f"
            shortfall = obstacle and f"the tolerance was not reached: {obstacle}"
            yield Settled(outcome.place, fine, _change(*outcome.answers, outcome.factor), shortfall)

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
        floor += (ROUND_OFF_PER_ROW + lit.accuracy) * self._stack.rows
        floor += self.meshes.media.detuning_error(f)
        both = np.stack(scaled, axis=1)
        bands = self._band_turns(lit, places, scattered) if self._bands else [None] * len(places)
        numbers = np.transpose([reflectance, transmittance, floor, at_anomaly]).tolist()
        for n, (r, t, least, anomalous) in enumerate(numbers):
            below, above = (Side(orders, *(column[n] for column in side)) for side in sides)
            yield Powers(lit.row, r, t, (below, above), both[n], least, anomalous, bands[n])

    def _band_turns(self, lit: Illumination, places: Array, scattered: Scattered) -> list[Array]:
        row, known = lit.row, scattered.scattering
        scattering = known[row] if row in known else lit.scattering(row, places)
        sideways = lit.k[places, None] * self.meshes.vectors[1, 0] / (2 * np.pi)
        turns = bloch_turns(scattering, row.shut) - sideways
        return [t - np.rint(t.real) for t in (t[abs(t.imag) < DECAY_SHOWN] for t in turns)]


def _change(coarse: Powers, fine: Powers, factor: float) -> float:
    """A share is the sum of squares of amplitudes below 1, so it moves by twice as much at most."""
    shorter, longer = sorted((coarse.scaled, fine.scaled), key=np.size)
    extra = (longer.shape[1] - shorter.shape[1]) // 2
    difference = longer[:, extra : extra + shorter.shape[1]] - shorter
    moved = 2 * math.sqrt(np.vdot(difference, difference).real)
    return factor * max(moved, abs(fine.transmittance - coarse.transmittance)) + fine.floor
