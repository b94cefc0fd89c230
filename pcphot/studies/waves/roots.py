"""Every complex wavenumber at one frequency after another, each to the tolerance."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.physics.scalar.rows.bloch import BlochWaves, bloch_waves
from pcphot.physics.scalar.rows.row import Response, Row
from pcphot.studies.waves.ladder import LOWEST_DEGREE, STEP, Ladder
from pcphot.studies.waves.media import Media, helmholtz
from pcphot.studies.waves.meshes import Meshes, Recipe
from pcphot.studies.waves.requests import WaveSweep

log = logging.getLogger(__name__)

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
        self.multiple = math.gcd(*sweep.direction)
        self._max_decay = sweep.max_decay * self.multiple
        vectors = row_vectors(lattice, sweep.direction)
        turns = vectors @ (np.array(sweep.origin) % 1 @ lattice.reciprocal) / (2 * np.pi)
        self._phase, self.offset = 2 * np.pi * (turns[0] - round(turns[0])), float(turns[1])
        self.media = Media(crystal, polarization, np.array(sweep.frequencies))
        meshes = Meshes(crystal, self.media, vectors, DECAY_PER_BLOCK / (self._max_decay + MARGIN))
        self._ladder = Ladder(meshes, options, -math.log10(options.tolerance) + self._max_decay)
        self._lead = 0

    def at(self, f: Array) -> Iterator[Roots | str]:
        """The roots at each frequency, or why there are none."""
        for x, recipe in zip(f.tolist(), self._ladder.meshes.recipes(f), strict=True):
            yield recipe if isinstance(recipe, str) else self._roots(x, recipe)

    def _roots(self, f: float, recipe: Recipe) -> Roots | str:
        (a,), (c,) = self.media.at(np.array([f]))
        form, tolerance = helmholtz(a, c), self._options.tolerance
        floor = float(self.media.detuning_error(np.array([f]))[0])

        def solve(row: Row, places: list[int]) -> list[Candidates]:
            response = Response(row, form, self._phase)
            waves = bloch_waves(response.scattering(), row.shut, self._max_decay + MARGIN)
            return [Candidates(response, waves)]

        def change(coarse: Candidates, fine: Candidates, factor: float) -> float:
            errors, wanted, counted = self._compared(coarse.waves, fine.waves, factor)
            worst = errors[wanted].max(initial=0) + floor if counted else 1.0
            degree = fine.response.row.space.degree
            log.info("f = %.6g: %d waves at degree %d, within %.0e", f, sum(wanted), degree, worst)
            return worst

        first = self._ladder.first_level(recipe, np.array([f]))
        start = first
        if first.degree >= LOWEST_DEGREE:
            lowest = min(first.degree, self._ladder.lowest(recipe))
            start = first._replace(degree=max(first.degree + self._lead, lowest))
        (outcome,) = self._ladder.climb(recipe, {0: start}, solve, change)
        if outcome.answers is None:
            return f"nothing was solved: {outcome.obstacle}"
        coarse, fine = outcome.answers
        errors, wanted, counted = self._compared(coarse.waves, fine.waves, outcome.factor)
        waves, errors = fine.waves.take(wanted), errors[wanted]
        largest = errors.max(initial=0)
        errors = np.maximum(errors, SHARED_ERROR * min(largest, tolerance)) + floor
        if not (self._options.fixed or outcome.obstacle):
            # The next frequency starts where this one would have done best to.
            spare = int(largest < 3e-3 * tolerance) * STEP
            lead = coarse.response.row.space.degree - spare - first.degree
            self._lead = int(np.clip(lead, -2 * STEP, STEP))
        shortfall = None
        if not counted:
            shortfall = (
                f"the count of waves is not confirmed: {outcome.obstacle or 'raise --degree'}"
            )
        elif outcome.obstacle:
            shortfall = f"the tolerance was not reached: {_cause(waves, errors, outcome.obstacle)}"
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
    if worst is not None and obstacle.startswith("round-off"):
        near = separation(waves.turns, waves.turns[worst]) < NEAR_AN_EDGE
        if near.sum() > 1 and np.linalg.norm(waves.left[worst]) > 1 / NEAR_AN_EDGE:
            return "two waves meet at a band edge, where t has only half the digits of f"
    return obstacle
