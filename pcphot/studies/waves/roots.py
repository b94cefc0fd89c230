"""Every complex wavenumber at one frequency after another, each to the tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.physics.scalar.rows.bloch import BlochWaves, bloch_waves
from pcphot.physics.scalar.rows.row import Response
from pcphot.studies.waves.media import Media, helmholtz
from pcphot.studies.waves.meshes import Grading, Meshes
from pcphot.studies.waves.refinement import (
    ROUND_OFF_OR_LIMITS,
    STEP,
    Fineness,
    converged,
    first_level,
)
from pcphot.studies.waves.requests import WaveSweep

# Roots this far beyond `max_decay` are followed too, since their errors may bring them inside.
MARGIN = 0.1
# However high its degree, a block lets some 3% of any wave through, which is this |Im turns|. With
# too few blocks across a row, waves that should die at once would come out as roots.
DECAY_PER_BLOCK = 0.56
# One root's change can be small by chance, so this share of the largest sets a floor for all.
SHARED_ERROR = 0.03
# Round-off in a large row can give a real root this much of an imaginary part.
NOISE = 1e-10
# Two roots this close may be those of a band edge.
NEAR_AN_EDGE = 1e-3
# An error below this share of the tolerance shows that two degrees fewer would have done.
AMPLE = 3e-3


@dataclass(frozen=True, eq=False)
class Candidates:
    """The waves of one discretisation."""

    response: Response
    waves: BlochWaves


@dataclass(frozen=True, eq=False)
class Roots:
    """The wanted waves at the frequency `f`, with the errors of their `turns`."""

    f: float
    response: Response
    waves: BlochWaves
    errors: Array
    shortfall: str | None


def row_vectors(lattice: Lattice, direction: tuple[int, int]) -> Array:
    """Lattice vectors that span a cell: the first across `direction`, the second one row along."""
    m, n = np.array(direction) // math.gcd(*direction)
    i = pow(int(m), -1, abs(int(n))) if n else m
    along, onward = np.array([[n, -m], [i, (1 - m * i) // n if n else 0]]) @ lattice.basis
    return np.array([along, onward - round(onward @ along / (along @ along)) * along])


class RootFinder:
    """For one polarization. A wave with these `turns` has t = (turns − `offset` + j) / `multiple`.

    `multiple` is 1 unless `direction` is a multiple of a shorter one, and j is any integer.
    """

    def __init__(
        self, crystal: Crystal, sweep: WaveSweep, polarization: str, options: Options
    ) -> None:
        lattice, self._options = crystal.lattice, options
        self.multiple = math.gcd(*sweep.steps)
        self._max_decay = sweep.max_decay * self.multiple
        vectors = row_vectors(lattice, sweep.steps)
        turns = vectors @ (np.array(sweep.origin) % 1 @ lattice.reciprocal) / (2 * np.pi)
        self._phase, self.offset = 2 * np.pi * (turns[0] - round(turns[0])), float(turns[1])
        self.media = Media(crystal, polarization, np.array(sweep.frequencies))
        tallest = DECAY_PER_BLOCK / (self._max_decay + MARGIN)
        self._meshes = Meshes(crystal, self.media, vectors, tallest)
        self._digits, self._ahead = -math.log10(options.tolerance) + self._max_decay, 0

    def at(self, f: Array) -> Iterator[Roots | str]:
        """The roots at each frequency, or why there are none."""
        for x, grading in zip(f.tolist(), self._meshes.gradings(f), strict=True):
            yield grading if isinstance(grading, str) else self._roots(x, grading)

    def _roots(self, f: float, grading: Grading) -> Roots | str:
        at, options = np.array([f]), self._options
        form = helmholtz(*(values[0] for values in self.media.at(at)))
        floor = float(self.media.detuning_error(at)[0])

        def solve(level: Fineness, _: list[int]) -> list[Candidates]:
            response = Response(row := self._meshes.row_at(grading, *level), form, self._phase)
            waves = bloch_waves(response.scattering(), row.shut(), self._max_decay + MARGIN)
            return [Candidates(response, waves)]

        def compare(coarse: Candidates, fine: Candidates, factor: float) -> dict[str, float]:
            errors, wanted, counted = self._compared(coarse.waves, fine.waves, factor)
            return {"mesh": errors[wanted].max(initial=0) if counted else 1.0, "round_off": floor}

        start = partial(first_level, self._meshes, grading, at, options, self._digits)
        found = converged(start(self._ahead), 1, grading, options, solve, compare)
        if isinstance(found, str):
            return found
        fine, obstacle = found[0].answer, found[0].obstacle
        if (coarse := found[0].coarser) is None:
            waves = fine.waves.take(abs(fine.waves.turns.imag) <= self._max_decay + NOISE)
            unknown = np.full(len(waves.turns), np.inf)
            return Roots(f, fine.response, waves, unknown, f"nothing is confirmed: {obstacle}")
        errors, wanted, counted = self._compared(coarse.waves, fine.waves, found[0].factor)
        waves, errors = fine.waves.take(wanted), errors[wanted]
        largest = errors.max(initial=0)
        errors = np.maximum(errors, SHARED_ERROR * min(largest, options.tolerance)) + floor
        if not (options.fixed or obstacle):
            # The next frequency starts where this one would have done best to.
            spare = int(largest < AMPLE * options.tolerance) * STEP
            ahead = coarse.response.row.space.degree - spare - start().degree
            self._ahead = int(np.clip(ahead, -2 * STEP, STEP))
        shortfall = None
        if not counted:
            shortfall = f"the count of waves is not confirmed: {obstacle or 'raise --degree'}"
        elif obstacle:
            shortfall = f"the tolerance was not reached: {_cause(waves, errors, obstacle)}"
        return Roots(f, fine.response, waves, errors, shortfall)

    def _compared(
        self, coarse: BlochWaves, fine: BlochWaves, factor: float
    ) -> tuple[Array, Array, bool]:
        """The finer roots' errors, which of them are wanted, and whether both have the same."""
        distances = separation(fine.turns[:, None], coarse.turns)
        errors = np.full(len(fine.turns), np.inf)
        alone = np.ones(len(coarse.turns), bool)
        for _ in range(min(distances.shape)):
            i, j = np.unravel_index(distances.argmin(), distances.shape)
            if distances[i, j] > MARGIN:
                break
            errors[i], alone[j] = factor * distances[i, j], False
            distances[i], distances[:, j] = np.inf, np.inf
        beyond, paired = abs(fine.turns.imag) - self._max_decay, np.isfinite(errors)
        strays = np.append(beyond[~paired], abs(coarse.turns[alone].imag) - self._max_decay)
        errors = errors + fine.round_off
        # A root that its error may put on either side of the limit counts as inside.
        wanted = beyond <= NOISE + np.where(paired, errors, 0)
        return errors, wanted, not (strays < MARGIN / 2).any()


def separation(first: Array, second: Array) -> Array:
    """The distance between turns, whose real parts count modulo 1."""
    difference = first - second
    return abs(difference - np.rint(difference.real))


def _cause(waves: BlochWaves, errors: Array, obstacle: str) -> str:
    worst = int(errors.argmax()) if len(errors) else None
    if worst is not None and obstacle == ROUND_OFF_OR_LIMITS:
        near = separation(waves.turns, waves.turns[worst]) < NEAR_AN_EDGE
        if near.sum() > 1 and np.linalg.norm(waves.left[worst]) > 1 / NEAR_AN_EDGE:
            return "two waves meet at a band edge, where t has only half the digits of f"
    return obstacle
