"""The search in a crystal with repeated cells, each kind of which is reduced once.

The search runs on the reduced supercell, and the count on the same tiles unreduced. The error of
the reduction is measured for each mode, and the bases are trained on any that it spoils.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ledger import Ledger
from pcphot.physics.scalar.problem import Problem
from pcphot.shortcuts.base import DeclinedError
from pcphot.shortcuts.reduction import BlochProblems, Reduction, UnformedBasis
from pcphot.shortcuts.tiles.bases import SharedBases, TileBases
from pcphot.shortcuts.tiles.supercell import TiledDiscretisation
from pcphot.shortcuts.tiles.tiling import Substructures
from pcphot.solvers.counts.counting import Counter
from pcphot.solvers.search.lanczos import Lanczos
from pcphot.solvers.search.modes import NEIGHBOUR_SHARE, Modes
from pcphot.solvers.search.slices import Start, find_in_slices

# The reduction's share of the tolerance.
REDUCTION_SHARE = 0.5
# Residuals come from Gram matrices, whose round-off hides a relative error below this.
LEAST_ERROR = 1e-11
# Each training at one wave vector aims this much lower than the last.
MOST_TRAININGS, TIGHTENING = 5, 3
# A search starts from the modes of so many of the nearest wave vectors, among the last few.
NEAREST, REMEMBERED = 2, 16


class _BriefLanczos(Lanczos):
    """A mode that is missing is more often beyond the reduced bases than hard to find in them."""

    most_seedings = 1


class ReducedSupercell(Reduction):
    """A supercell as `tiling` divides it, whose modes the `counter` counts."""

    name, is_costly = "the reduced supercell", True

    def __init__(
        self, problems: BlochProblems, tiling: Substructures, counter: Counter, shared: SharedBases
    ) -> None:
        self._shared = shared
        self._problems, self._tiling, self._counter = problems, tiling, counter
        self._solved: list[tuple[Array, TiledDiscretisation, Start]] = []
        # Lanczos' method is faster from nothing than corrections are from other modes.
        self._from_nothing = problems.split.definite and not problems.count

    @cached_property
    def _bases(self) -> TileBases:
        return TileBases(self._problems, self._tiling, self._shared)

    def answer(self, k: Array, tolerance: float) -> tuple[Modes, Ledger]:
        """Search, measure the reduction's error, and train the bases until it is small enough."""
        target, bases = self._problems.target(k), self._bases
        limit, self.best_guess = max(REDUCTION_SHARE * tolerance, LEAST_ERROR), None
        for trainings in range(MOST_TRAININGS + 1):
            last, tiled = trainings == MOST_TRAININGS, bases.discretisation
            solver = partial(
                Lanczos if last else _BriefLanczos,
                Problem(tiled, self._problems.split, k),
                tolerance=(1 - REDUCTION_SHARE) * tolerance,
                counter=self._counter,
            )
            modes = find_in_slices(solver, target, self._start(k))
            self._remember(k, Start.of(modes))
            # After a miscount, any neighbour may be the mode that the reduction has displaced.
            allowed = np.maximum(limit, NEIGHBOUR_SHARE * modes.distance * (not modes.failure))
            of_reduction, of_mesh = bases.errors(k, modes)
            problem = modes.failure or ((of_reduction > allowed).any() and "training stalls")
            if last or not problem:
                break
            bases.train(k, Start.of(modes), allowed / TIGHTENING**trainings)
            if modes.failure and trainings:
                bases.widen(effort=2**trainings)
        vectors = modes.spanning
        basis = UnformedBasis(lambda y: tiled.expanded(vectors @ y, k))
        modes = replace(modes, basis=basis, discretisation=of_mesh, carries_phase=True)
        if problem:
            self.best_guess = replace(modes, errors=modes.errors + of_reduction)
            raise DeclinedError(problem)
        return modes, Ledger.of(tolerance, reduction=of_reduction)

    def learn(self, k: Array, modes: Start, tolerance: float) -> None:
        tiling = self._tiling
        whole, images = (
            modes.vectors[tiling.unknowns],
            modes.vectors[tiling.images[tiling.unknowns]],
        )
        own = (whole + tiling.sign * images) / 2
        # Of two equal modes, each may be a mixture of both parities.
        kept = np.linalg.norm(own, axis=0) >= np.linalg.norm(whole, axis=0) / 2
        modes = Start(modes.f[kept], own[:, kept])
        if len(modes.f):
            count = len(modes.f) if self._problems.target(k).real else len(modes.f) // 2
            allowed = max(REDUCTION_SHARE * tolerance, LEAST_ERROR)
            reduced = self._bases.learn(k, modes, count, allowed)
            if not self._from_nothing:
                self._remember(k, reduced)

    def _remember(self, k: Array, start: Start) -> None:
        others = [one for one in self._solved[1 - REMEMBERED :] if (one[0] != k).any()]
        self._solved = [*others, (k, self._bases.discretisation, start)]

    def _start(self, k: Array) -> Start | None:
        nearest = sorted(self._solved, key=lambda one: np.hypot(*(one[0] - k)))[:NEAREST]
        if nearest and (nearest[0][0] == k).all():
            nearest = nearest[:1]
        elif not nearest or self._from_nothing:
            return None
        tiled = self._bases.discretisation
        vectors = [tiled.adopted(start.vectors, older) for _, older, start in nearest]
        return Start(np.concatenate([start.f for *_, start in nearest]), np.hstack(vectors))
