"""What a stack reflects and transmits at each frequency, to the tolerance."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.options import Options
from pcphot.drivers.waves.illumination import EXIT, INCIDENT, Illumination, incident_wavenumber
from pcphot.drivers.waves.ladder import Ladder, alike
from pcphot.drivers.waves.media import Media
from pcphot.drivers.waves.meshes import Recipe
from pcphot.drivers.waves.surfaces import StackMeshes, stack_vectors
from pcphot.geometry.crystal import Crystal
from pcphot.solvers.waves.bloch import bloch_turns
from pcphot.solvers.waves.rational import FEWEST_FREQUENCIES
from pcphot.solvers.waves.rayleigh import HalfSpace
from pcphot.solvers.waves.row import Row
from pcphot.spectra.waves import Stack
from pcphot.values.checks import BadValueError

log = logging.getLogger(__name__)

# Frequencies that share an interpolant. Their results reach the journal together.
LONGEST_RUN = 2000
# Frequencies are cascaded together up to this many entries of their matrices, to fit the cache.
ENTRIES_PER_BATCH = 30_000
# A resonance of the stack magnifies an error of one row by its rows times about this.
RESONANT_GAIN = 100
BEST_INTERPOLATION = 1e-12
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
        _check_incident(stack, media, f)
        self.meshes = StackMeshes(crystal, media, stack.offset)
        per_row = options.tolerance / stack.rows
        self._ladder = Ladder(self.meshes, options, -math.log10(per_row))
        self._accuracy = max(per_row / RESONANT_GAIN / 10, BEST_INTERPOLATION)

    def at(self, f: Array) -> Iterator[Settled]:
        """Every one of the ascending frequencies, in any order."""
        for recipe, run in alike(self.meshes, f, LONGEST_RUN):
            if isinstance(recipe, str):
                yield from (Settled(place, None, math.nan, recipe) for place in run)
            else:
                yield from self._settled(recipe, f, run)

    def illumination(self, row: Row, f: Array) -> Illumination:
        return Illumination(self.meshes, row, self._stack, f, self._accuracy)

    def _settled(self, recipe: Recipe, f: Array, run: list[int]) -> Iterator[Settled]:
        def solve(row: Row, places: list[int]) -> list[Powers]:
            log.info("%d frequencies at degree %d", len(places), row.space.degree)
            lit = self.illumination(row, f[places])
            batches = -(-len(places) * len(row.ports) ** 2 // ENTRIES_PER_BATCH)
            parts = np.array_split(np.arange(len(places)), min(batches, len(places)))
            return [one for part in parts for one in self._powers(lit, part, f[places][part])]

        # Interpolation costs the same for few frequencies as for many, so they all start alike.
        if len(run) >= FEWEST_FREQUENCIES:
            starts = dict.fromkeys(run, self._ladder.first_level(recipe, f[run]))
        else:
            starts = {place: self._ladder.first_level(recipe, f[[place]]) for place in run}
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
        outside = [lit.half_space(which, places, orders) for which in (INCIDENT, EXIT)]
        amplitudes = lit.amplitudes(places, scattered, orders)
        incoming = outside[0].root[:, orders == 0].real
        weights = [
            np.sqrt(half.admittance.real.clip(0) * half.propagating / incoming) for half in outside
        ]
        scaled = np.stack([w * x for w, x in zip(weights, amplitudes, strict=True)], axis=1)
        reflectance, transmittance = (abs(scaled) ** 2).sum(axis=2).T
        hermitian = (lit.a[places] == lit.a[places].conj().swapaxes(2, 3)).all(axis=(2, 3))
        lossless = hermitian & (lit.c[places].imag == 0)
        # An absorbing exit takes power from the evanescent orders too, so all that crosses counts.
        returning, leaving = (np.linalg.norm(x, axis=(1, 2)) ** 2 for x in scattered.waves[2:])
        crossing = (leaving - returning) / (4 * lit.row.admittance * lit.surface.period)
        transmittance = np.where(lossless[:, EXIT], transmittance, crossing / incoming[:, 0])
        at_anomaly = sum(
            (half.rounding * (1 + 4 * abs(x) ** 2) / incoming).sum(axis=1)
            for half, x in zip(outside, amplitudes, strict=True)
        )
        floor = lossless.all(axis=1) * abs(1 - reflectance - transmittance) + at_anomaly
        floor += ROUND_OFF_PER_ROW * self._stack.rows + self.meshes.media.detuning_error(f)
        bands = self._band_turns(lit, places, scattered.scattering) if self._bands else None
        open_ = [outside[0].propagating, outside[1].propagating & (not self._stack.exit.conductor)]
        tables = list(
            zip(
                open_,
                amplitudes,
                abs(scaled.swapaxes(0, 1)) ** 2,
                map(_angles, outside),
                strict=True,
            )
        )
        for n in range(len(places)):
            below, above = (Side(orders, *(column[n] for column in table)) for table in tables)
            shares = float(reflectance[n]), float(transmittance[n])
            errors = float(floor[n]), float(at_anomaly[n])  # type: ignore[index]
            yield Powers(lit.row, *shares, (below, above), scaled[n], *errors, bands and bands[n])

    def _band_turns(self, lit: Illumination, places: Array, scattering: Array) -> list[Array]:
        sideways = lit.k[places, None] * self.meshes.vectors[1, 0] / (2 * np.pi)
        turns = bloch_turns(scattering, lit.row.shut) - sideways
        return [t - np.rint(t.real) for t in (t[abs(t.imag) < DECAY_SHOWN] for t in turns)]


def _angles(half: HalfSpace) -> Array:
    return np.degrees(np.arctan2(half.k, half.side * half.wavenumber.real))


def _change(coarse: Powers, fine: Powers, factor: float) -> float:
    """A share is the sum of squares of amplitudes below 1, so it moves by twice as much at most."""
    shorter, longer = sorted((coarse.scaled, fine.scaled), key=np.size)
    extra = (longer.shape[1] - shorter.shape[1]) // 2
    difference = longer[:, extra : extra + shorter.shape[1]] - shorter
    moved = 2 * math.sqrt(np.vdot(difference, difference).real)
    return factor * max(moved, abs(fine.transmittance - coarse.transmittance)) + fine.floor


def _check_incident(stack: Stack, media: Media, f: Array) -> None:
    a, c = (values[:, INCIDENT] for values in media.at(f))
    name, where = stack.incident.name, f"in {media.polarization.name} at f ="
    if (wrong := (c.imag != 0) | (a != a.conj().swapaxes(1, 2)).any(axis=(1, 2))).any():
        raise BadValueError(
            "incident",
            f"{name} absorbs {where} {f[wrong][0]:.6g}, so there is no one incident power for "
            "the shares to refer to; use a lossless material, or give it real_part = true",
        )
    if (wrong := ~((c.real > 0) & (np.linalg.eigvalsh(a)[:, 0] > 0))).any():
        raise BadValueError(
            "incident",
            f"{name} is not transparent {where} {f[wrong][0]:.6g}: ε and μ must be positive",
        )
    k, turn = incident_wavenumber(stack, a, c), math.radians(stack.angle)
    if (
        wrong := a[:, 1, 0].real * math.sin(turn) + a[:, 1, 1].real * math.cos(turn) <= 0 * k
    ).any():
        raise BadValueError(
            "angle",
            f"the power of this wave in {name} flows away from the surface {where} {f[wrong][0]:.6g}",
        )
