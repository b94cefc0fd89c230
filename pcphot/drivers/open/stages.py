"""One discretisation of a finite device, with its equal cells shared where that is allowed."""

from __future__ import annotations

import logging
from functools import partial

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.adaptivity.stage import Stage, vectors_needed
from pcphot.drivers.choices import Engines
from pcphot.drivers.open.setting import DeviceGoal
from pcphot.drivers.open.shared_tiles import SharedTiles
from pcphot.engines.base import Discretisation
from pcphot.fem.space import Space
from pcphot.physics.open.problem import DeviceProblem
from pcphot.physics.open.stretched import StretchedSplit
from pcphot.physics.scalar.counter import ScalarCounter
from pcphot.shortcuts.reduction import Reduction
from pcphot.shortcuts.tiles.determinants import TiledDeterminants
from pcphot.shortcuts.tiles.tiling import repeated_tiles

log = logging.getLogger(__name__)

_LARGEST_TILE_SKELETON = 1500
"""The unknowns on the edges of a tile's cells are factored as a dense matrix."""

_BYTES_PER_UNKNOWN = 1500
"""With shared tiles: the numbering, and two sets of the skeleton's factors."""


def discretised(
    plan: Plan, vectors: int, options: Options, engines: Engines
) -> tuple[Discretisation, list[Array] | None]:
    """The operators for a solve that keeps so many vectors, and the tiles that they share, if any.

    Raises:
        MemoryError: If they cannot fit.
    """
    skeleton = 2 * plan.degree * 4**plan.level * np.bincount(plan.mesh.tile).max()
    may_share = options.shortcuts and not engines.needs_petsc and engines.ranks.size == 1
    fits = (_BYTES_PER_UNKNOWN + 16 * vectors) * plan.unknowns < engines.memory
    small = skeleton <= _LARGEST_TILE_SKELETON
    if may_share and fits and small and (repeats := repeated_tiles(plan.mesh)):
        log.info("%d tiles of %d kinds", sum(map(len, repeats)), len(repeats))
        return SharedTiles(Space(plan.mesh, plan.degree, plan.level), repeats), repeats
    return engines.discretise(plan, vectors), None


class DeviceStage(Stage):
    """The search on one plan. What an `earlier` stage has counted on the same mesh stands."""

    split: StretchedSplit

    def __init__(
        self,
        goal: DeviceGoal,
        plan: Plan,
        options: Options,
        engines: Engines,
        earlier: Stage | None = None,
    ) -> None:
        self.goal, self.plan, self.options, self.engines = goal, plan, options, engines
        vectors = vectors_needed(goal.found or 1)
        self.discretisation, repeats = discretised(plan, vectors, options, engines)
        self.space, self.split = self.discretisation.space, goal.setting.split
        self.counter = ScalarCounter(
            self.space,
            self.split,
            earlier.counter if earlier else None,
            partial(TiledDeterminants, repeats) if repeats else None,
            coarse=options.shortcuts,
        )
        self._tiling = (
            self.discretisation.tiling if isinstance(self.discretisation, SharedTiles) else None
        )
        self.reduction = None

    def _reduction(self, earlier: Reduction | None) -> None:
        """One search does not repay a reduction."""

    def problem(self, k: Array) -> DeviceProblem:
        return DeviceProblem(self.discretisation, self.split)
