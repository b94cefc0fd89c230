"""The search in a crystal with repeated cells, each kind of which is reduced once.

The search runs on the reduced supercell, and the count on the same tiles unreduced. The error of
the reduction is measured for each mode, and the bases are trained on any that it spoils.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.budget import paying_boundary
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.adaptivity.stage import Stage
from pcphot.drivers.adaptivity.tile_bases import TileBases
from pcphot.drivers.choices import Engines
from pcphot.drivers.goals import Goal
from pcphot.engines.direct.engine import DirectEngine
from pcphot.physics.scalar.counter import ScalarCounter
from pcphot.physics.scalar.problem import Problem
from pcphot.shortcuts.tiles.determinants import TiledDeterminants
from pcphot.shortcuts.tiles.supercell import TiledDiscretisation
from pcphot.shortcuts.tiles.tiling import Tiling, repeated_tiles
from pcphot.solvers.search.lanczos import Lanczos
from pcphot.solvers.search.modes import NEIGHBOUR_SHARE, Modes
from pcphot.solvers.search.slices import Start, find_in_slices
from pcphot.solvers.search.solver import Solver

log = logging.getLogger(__name__)

# With fewer tiles, the whole cell is about as quick to reduce.
FEWEST_TILES = 6
# A tile's skeleton is factored as a dense matrix.
LARGEST_TILE_SKELETON = 2500
# The bytes for each unknown of the unreduced space: its numbering, its share of the skeleton's
# factors, and the few modes that are expanded to it.
BYTES_PER_UNKNOWN = 1000
# The reduction's share of the tolerance.
REDUCTION_SHARE = 0.5
# Residuals come from Gram matrices, whose round-off hides a relative error below this.
LEAST_ERROR = 1e-11
# Each training at one wave vector aims this much lower than the last.
MOST_TRAININGS, TIGHTENING = 5, 3
# A search starts from the modes of so many of the nearest wave vectors, among the last few.
NEAREST, REMEMBERED = 2, 16


def stage_for(
    goal: Goal,
    plan: Plan,
    options: Options,
    engines: Engines,
    length: int,
    earlier: Stage | None = None,
) -> Stage:
    """A `SupercellStage` where that is faster for `length` wave vectors, and the options allow."""
    mesh, serial = plan.mesh, engines.ranks.size == 1
    # With both loss and gyrotropy, left modes would need bases of their own.
    two_bases = not (goal.setting.split.lossless or goal.setting.split.reciprocal)
    if options.may_reduce and serial and not two_bases and mesh.tile.max() + 1 >= FEWEST_TILES:
        skeleton = 2 * plan.degree * 4**plan.level * np.bincount(mesh.tile).max()
        fits = (
            skeleton <= LARGEST_TILE_SKELETON and BYTES_PER_UNKNOWN * plan.unknowns < engines.memory
        )
        if fits and not plan.critical.any() and (repeats := repeated_tiles(mesh)):
            stage = SupercellStage(goal, plan, options, engines, repeats, earlier)
            work = sum(kind.tile.size * kind.tile.boundary for kind in stage.tiling.kinds)
            if work <= paying_boundary(length) * plan.unknowns:
                log.info("%d tiles of %d kinds", sum(map(len, repeats)), len(repeats))
                return stage
    return Stage(goal, plan, options, engines, earlier)


@dataclass(frozen=True, eq=False)
class _Expansion:
    """Stands for reduced `vectors` on the whole mesh, which are only made if they are needed."""

    tiled: TiledDiscretisation
    k: Array
    vectors: Array

    def __matmul__(self, coordinates: Array) -> Array:
        return self.tiled.expanded(self.vectors @ coordinates, self.k)


class _Hasty(Lanczos):
    """A mode that is missing is more often beyond the reduced bases than hard to find in them."""

    most_seedings = 1


class SupercellStage(Stage):
    is_reduced = True

    def __init__(
        self,
        goal: Goal,
        plan: Plan,
        options: Options,
        engines: Engines,
        repeats: list[Array],
        earlier: Stage | None,
    ) -> None:
        self.goal, self.plan, self.options, self.engines = goal, plan, options, engines
        self.discretisation = DirectEngine().discretise(plan.mesh, plan.degree, plan.level)
        self.space, self.split = self.discretisation.space, goal.setting.split
        counter = earlier.counter if earlier else None
        self.counter = ScalarCounter(
            self.space, self.split, counter, partial(TiledDeterminants, repeats)
        )
        self.tiling = Tiling(self.space, repeats)
        self._solved: list[tuple[Array, TiledDiscretisation, Start]] = []

    @cached_property
    def _bases(self) -> TileBases:
        return TileBases(self.discretisation.engine, self.tiling, self.goal, self.plan)

    def search(
        self, k: Array, solver: type[Solver], tolerance: float, start: Start | None = None
    ) -> Modes:
        """Search, measure the reduction's error, and train the bases until it is small enough."""
        target, bases = self._sized_target(k), self._bases
        limit = max(REDUCTION_SHARE * tolerance, LEAST_ERROR)
        if start is not None and len(start.f):
            count = len(start.f) if target.real else len(start.f) // 2
            learnt = bases.learn(k, start, count, limit)
            if not self._by_lanczos:
                self._remember(k, learnt)
        for trainings in range(MOST_TRAININGS + 1):
            last, tiled = trainings == MOST_TRAININGS, bases.discretisation
            problem, share = Problem(tiled, self.split, k), (1 - REDUCTION_SHARE) * tolerance
            searcher = partial(
                Lanczos if last else _Hasty, problem, tolerance=share, counter=self.counter
            )
            modes = find_in_slices(searcher, target, self._start(k))
            self._remember(k, Start.of(modes))
            # After a miscount, any neighbour may be the mode that the reduction has displaced.
            allowed = np.maximum(limit, NEIGHBOUR_SHARE * modes.distance * (not modes.failure))
            of_reduction, of_mesh = bases.errors(k, modes)
            if last or not (modes.failure or (of_reduction > allowed).any()):
                break
            bases.train(k, Start.of(modes), allowed / TIGHTENING**trainings)
            if modes.failure and trainings:
                bases.cover(effort=2**trainings)
        basis, errors = _Expansion(tiled, k, modes.spanning), modes.errors + of_reduction
        return replace(
            modes, basis=basis, errors=errors, discretisation=of_mesh, carries_phase=True
        )

    @property
    def _by_lanczos(self) -> bool:
        """That is faster from nothing than corrections are from another k's or degree's modes."""
        return self.split.definite and not self.goal.count

    def _check_memory(self, modes: int) -> None:
        """The reduced vectors are small."""

    def _remember(self, k: Array, start: Start) -> None:
        others = [one for one in self._solved[1 - REMEMBERED :] if (one[0] != k).any()]
        self._solved = [*others, (k, self._bases.discretisation, start)]

    def _start(self, k: Array) -> Start | None:
        nearest = sorted(self._solved, key=lambda one: np.hypot(*(one[0] - k)))[:NEAREST]
        if nearest and (nearest[0][0] == k).all():
            nearest = nearest[:1]
        elif not nearest or self._by_lanczos:
            return None
        tiled = self._bases.discretisation
        vectors = [tiled.adopted(start.vectors, older) for _, older, start in nearest]
        return Start(np.concatenate([start.f for *_, start in nearest]), np.hstack(vectors))
