"""The search in a crystal with repeated cells, each kind of which is reduced once.

The search runs on the reduced supercell, and the count on the same tiles unreduced. The error of
the reduction is measured for each mode, and the bases are trained on any that it spoils.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.adaptivity.budget import paying_boundary
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.adaptivity.stage import Stage
from pcphot.drivers.choices import Engines
from pcphot.drivers.goals import Goal
from pcphot.drivers.options import Options
from pcphot.engines.direct.engine import DirectEngine
from pcphot.engines.tiled.reduction import ReducedSector, TileOperators
from pcphot.engines.tiled.supercell import TiledDiscretisation
from pcphot.engines.tiled.tail import TailEnergies
from pcphot.engines.tiled.tiling import Tiling, repeated_tiles
from pcphot.fem.tail import pooled_missing_energy
from pcphot.operators.split import LAMBDA_PER_F2
from pcphot.solvers.acoustic import STATIC
from pcphot.solvers.counting import Counter
from pcphot.solvers.lanczos import Lanczos
from pcphot.solvers.modes import FLOOR, NEIGHBOUR_SHARE, Modes, relative_error
from pcphot.solvers.problem import Problem, energy_form
from pcphot.solvers.slices import Start, find_in_slices
from pcphot.solvers.solver import Solver
from pcphot.solvers.tiled_determinants import TiledDeterminants

log = logging.getLogger(__name__)

# With fewer tiles, the whole cell is about as quick to reduce.
FEWEST_TILES = 6
# A tile's skeleton is factored as a dense matrix.
LARGEST_TILE_SKELETON = 2500
# The bytes for each unknown of the unreduced space: its numbering, its share of the skeleton's
# factors, and the few modes that are expanded to it.
BYTES_PER_UNKNOWN = 1000
# The first basis holds the tile's own modes up to this many times the highest λ, in blocks of
# this size. No boundary values leave more than this share of their energy as a residual.
RESONANCES, BLOCK, RESIDUAL_SHARE = 3.0, 8, 1e-4
# What the interior's higher modes can amplify a residual by. Without a definite problem's bound,
# the larger figure covers surface plasmons down to a few percent from their limit.
AMPLIFICATION, AMPLIFICATION_IF_INDEFINITE = 2.0, 20.0
# The reduction's share of the tolerance, and the share that the bases are trained to.
REDUCTION_SHARE, TRAINING_SHARE = 0.5, 0.05
# Residuals come from Gram matrices, whose round-off hides a relative error below this.
LEAST_ERROR = 1e-11
MOST_TRAININGS = 5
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
    if options.may_reduce and serial and mesh.tile.max() + 1 >= FEWEST_TILES:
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
        self.counter = Counter(self.space, self.split, counter, partial(TiledDeterminants, repeats))
        self.tiling = Tiling(self.space, repeats)
        self._solved: list[tuple[Array, TiledDiscretisation, Start]] = []

    def search(
        self, k: Array, solver: type[Solver], tolerance: float, start: Start | None = None
    ) -> Modes:
        target, limit = self._sized_target(k), max(REDUCTION_SHARE * tolerance, LEAST_ERROR)
        if start is not None and len(start.f):
            self._learn_from(k, start, limit)
        for trainings in range(MOST_TRAININGS + 1):
            tiled = self._tiled()
            problem, share = Problem(tiled, self.split, k), (1 - REDUCTION_SHARE) * tolerance
            last = trainings == MOST_TRAININGS
            searcher = partial(
                Lanczos if last else _Hasty, problem, tolerance=share, counter=self.counter
            )
            modes = find_in_slices(searcher, target, self._start(k, tiled))
            self._remember(k, tiled, Start.of(modes))
            # After a miscount, any neighbour may be the mode that the reduction has displaced.
            allowed = np.maximum(limit, NEIGHBOUR_SHARE * modes.distance * (not modes.failure))
            errors, missing = self._errors(k, tiled, modes)
            if last or not (modes.failure or (errors > allowed).any()):
                break
            self._train(k, tiled, Start.of(modes), allowed / 3**trainings)
            if modes.failure and trainings:
                self._cover(RESONANCES * 2**trainings, RESIDUAL_SHARE / 10**trainings)
        basis = _Expansion(tiled, k, modes.spanning)
        errors += modes.errors
        return replace(
            modes, basis=basis, errors=errors, discretisation=missing, carries_phase=True
        )

    def _check_memory(self, modes: int) -> None:
        """The reduced vectors are small."""

    @cached_property
    def _reduced(self) -> list[ReducedSector]:
        split, probes, top = self.split, self.goal.probes, self.goal.high
        shift = LAMBDA_PER_F2 * top**2
        if split.definite:
            energy = split.form(np.array([1, shift]), np.zeros(2))
        else:
            energy = energy_form(split, np.zeros(2), probes, top)
        kinds = self.tiling.kinds
        self._reduced = [
            TileOperators(kind.tile, split, energy, shift).reduced()[0] for kind in kinds
        ]
        self._cover(RESONANCES, RESIDUAL_SHARE)
        return self._reduced

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """Each material's largest |a| and λ|b| in the search."""
        a, b = self.split.weights(self.split.coefficients(self.goal.probes))
        return abs(a).max(axis=1), abs(b).max(axis=1)

    @cached_property
    def _tails(self) -> list[TailEnergies]:
        return [TailEnergies(r, *self._weights, self.plan.corner_factors) for r in self._reduced]

    def _cover(self, resonances: float, share: float) -> None:
        """Give each basis its tile's own modes, and a response to any boundary values."""
        mass = replace(
            self.split.form(np.zeros(len(self.split.mass)), np.zeros(2)), mass=self._weights[1]
        )
        probes = self.goal.probes[-1:] if self.split.definite else self.goal.probes[::4]
        for reduced in self._reduced:
            cell_masses = reduced.operators.matrices.of(mass)
            while reduced.add_lowest_modes(cell_masses, 1 / (1 + resonances), BLOCK):
                pass
            for f in probes:
                reduced.bound_residuals(f, share, boundary_only=True)

    def _tiled(self) -> TiledDiscretisation:
        return TiledDiscretisation(self.discretisation.engine, self.tiling, self._reduced)

    def _local(
        self, k: Array, tiled: TiledDiscretisation, vectors: Array, count: int
    ) -> Iterator[Array]:
        """For each kind, the coordinates on all copies as columns, the last axis running fastest.

        Columns after the first `count` are left vectors. Their conjugates obey T, as right ones do.
        """
        for local in tiled.local(vectors, k):
            local[..., count:] = local[..., count:].conj()
            yield local.reshape(len(local), -1)

    def _errors(self, k: Array, tiled: TiledDiscretisation, modes: Modes) -> tuple[Array, Array]:
        """Each mode's relative error from the reduction, and from the mesh."""
        count, width = len(modes.f), modes.spanning.shape[1]
        f = np.resize(np.where(modes.f == 0, STATIC, modes.f), width)
        squares, missing = np.zeros((2, width))
        parts = self._reduced, self._tails, self._local(k, tiled, modes.spanning, count)
        for reduced, energy, local in zip(*parts, strict=True) if count else ():
            every = np.resize(f, local.shape[1])
            squares += reduced.residual_squares(every, local).reshape(-1, width).sum(axis=0)
            missing += pooled_missing_energy(energy(local)).reshape(-1, width).sum(axis=0)
        squares, missing = (np.sqrt(x[:count] * x[width - count :]) for x in (squares, missing))
        in_lambda = np.array([self._amplification * squares, missing])
        of_reduction, of_mesh = np.where(modes.static, 0, relative_error(in_lambda, modes.f))
        return of_reduction, of_mesh

    @property
    def _amplification(self) -> float:
        return AMPLIFICATION if self.split.definite else AMPLIFICATION_IF_INDEFINITE

    def _train(
        self, k: Array, tiled: TiledDiscretisation, modes: Start, allowed: Array
    ) -> list[Array]:
        """Train each kind on the modes' traces. Returns their coordinates on the grown bases."""
        f = np.where(modes.f == 0, STATIC, modes.f)
        count = len(f) if self.split.lossless else len(f) // 2
        in_lambda = 2 * LAMBDA_PER_F2 * np.resize(allowed, len(f)) * np.maximum(abs(f), FLOOR) ** 2
        # Each kind may leave its share to all modes together, and the errors of few kinds coincide.
        share = TRAINING_SHARE / self._amplification * (max(count, 1) / len(self._reduced)) ** 0.5
        trained = []
        for reduced, local in zip(
            self._reduced, self._local(k, tiled, modes.vectors, count), strict=True
        ):
            every = partial(np.resize, new_shape=local.shape[1])
            found = reduced.train(every(f), local, every(share * in_lambda))
            found = found.reshape(len(found), -1, len(f))
            found[..., count:] = found[..., count:].conj()
            trained.append(found)
        log.info(
            "the tiles have %s interior functions", [len(r) - r.boundary for r in self._reduced]
        )
        return trained

    def _learn_from(self, k: Array, start: Start, allowed: float) -> None:
        """Take the skeleton's values from modes on the whole mesh, and solve for the interiors."""
        tiled, skeleton = self._tiled(), start.vectors[self.tiling.unknowns]
        vectors = np.pad(skeleton, ((0, tiled.space.size - len(skeleton)), (0, 0)))
        trained = self._train(k, tiled, Start(start.f, vectors), np.full(len(start.f), allowed))
        inner = (
            y[r.boundary :].reshape(-1, len(start.f))
            for y, r in zip(trained, self._reduced, strict=True)
        )
        self._remember(k, self._tiled(), Start(start.f, np.vstack([skeleton, *inner])))

    def _remember(self, k: Array, tiled: TiledDiscretisation, start: Start) -> None:
        others = [one for one in self._solved[1 - REMEMBERED :] if (one[0] != k).any()]
        self._solved = [*others, (k, tiled, start)]

    def _start(self, k: Array, tiled: TiledDiscretisation) -> Start | None:
        nearest = sorted(self._solved, key=lambda one: np.hypot(*(one[0] - k)))[:NEAREST]
        if nearest and (nearest[0][0] == k).all():
            nearest = nearest[:1]
        elif not nearest or (self.split.definite and not self.goal.count):
            # Lanczos' method is faster from nothing than corrections are from a neighbour's modes.
            return None
        vectors = [tiled.adopted(start.vectors, older) for _, older, start in nearest]
        return Start(np.concatenate([start.f for *_, start in nearest]), np.hstack(vectors))
