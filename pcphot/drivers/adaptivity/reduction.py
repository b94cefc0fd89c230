"""Ways to answer at a wave vector without a full search, behind one small interface."""

from __future__ import annotations

import logging

from pcphot.arrays import Array
from pcphot.drivers.adaptivity.samples import SampledCell
from pcphot.drivers.adaptivity.stage import Stage
from pcphot.drivers.adaptivity.unit_cell import ReducedCell
from pcphot.fem.space import Space
from pcphot.fem.transfer import Transfer
from pcphot.shortcuts.bases.reduced_basis import ReducedBasis
from pcphot.solvers.search.davidson import Davidson
from pcphot.solvers.search.modes import Modes
from pcphot.solvers.search.slices import Start

log = logging.getLogger(__name__)

# A basis takes about this many full searches to build, so a shorter sweep has none.
SHORTEST_SWEEP = 7
# Beyond this size the projected problem costs as much as a search, and the basis starts anew.
LARGEST_BASIS = 400
# It holds about so many vectors for each mode, and so many of its own, such as its probes.
VECTORS_PER_MODE, OTHER_VECTORS = 20, 290
MEMORY_SHARE = 0.2
# Samples are solved to this share of the tolerance, which leaves room for the points between them.
SAMPLE_SHARE = 0.25
# A direction whose share of a sample is under this times √tolerance adds nothing to any frequency.
NEGLIGIBLE = 1e-3


class Reduction:
    """The interface, and the reduction that never answers. Each belongs to one stage."""

    # Full searches are solved to this share of their tolerance.
    accuracy = 1.0
    # Whether it answers so often that it is worth keeping when a finer stage follows.
    established = False

    def modes(self, k: Array, tolerance: float) -> Modes | None:
        """Counted modes within `tolerance`, or with a `failure`, a start for the full search."""
        return None

    def learn(self, k: Array, modes: Modes, tolerance: float) -> None:
        """Take in the result of a full search."""


def reduction_for(stage: Stage, length: int, earlier: Reduction | None = None) -> Reduction:
    """The best reduction for `length` wave vectors. `earlier` is that of the stage before."""
    if stage.is_reduced or not stage.options.shortcuts:
        return Reduction()
    if stage.options.may_reduce and stage.space.ranks.size == 1:
        before = earlier.cell if isinstance(earlier, CellReduction) else None
        if cell := ReducedCell.of(
            stage, length, before if isinstance(before, ReducedCell) else None
        ):
            return CellReduction(cell)
        if sampled := SampledCell.of(stage):
            return CellReduction(sampled)
    size = min(LARGEST_BASIS, VECTORS_PER_MODE * stage.goal.estimated_modes) + OTHER_VECTORS
    fits = 16 * stage.plan.unknowns * size < MEMORY_SHARE * stage.engines.memory
    if length < SHORTEST_SWEEP or stage.plan.critical.any() or not fits:
        return Reduction()
    if isinstance(earlier, SampledBasis) and not earlier.established:
        return SampledBasis(stage, earlier.samples)
    return SampledBasis(stage, [])


class CellReduction(Reduction):
    """The unit cell, reduced once for all wave vectors."""

    def __init__(self, cell: ReducedCell | SampledCell) -> None:
        self.cell = cell

    def modes(self, k: Array, tolerance: float) -> Modes | None:
        return self.cell.modes(k, tolerance)


class SampledBasis(Reduction):
    """The span of the modes at the wave vectors that were searched in full.

    The first `samples` of a lower degree are brought up to this one, for a third of the cost of
    new ones. That waits for a first sample of this degree, which shows that the degree will do.
    """

    accuracy = SAMPLE_SHARE

    def __init__(self, stage: Stage, samples: list[tuple[Array, Space, Start]]) -> None:
        self._stage, self._answers = stage, 0
        self._basis: ReducedBasis | None = None
        self.samples = [sample for sample in samples if sample[1].mesh is stage.space.mesh]

    def modes(self, k: Array, tolerance: float) -> Modes | None:
        if self._basis is not None:
            self._renew_samples(tolerance)
        if self._basis is None:
            return None
        modes = self._basis.modes(k, self._stage.goal.target(k), tolerance, self._stage.counter)
        self._answers += not modes.failure
        self.established = self._answers >= SHORTEST_SWEEP
        return modes

    def learn(self, k: Array, modes: Modes, tolerance: float) -> None:
        stage, vectors = self._stage, modes.spanning
        if 2 * vectors.shape[1] > LARGEST_BASIS:
            return
        if self._basis is None or len(self._basis) + vectors.shape[1] > LARGEST_BASIS:
            details = stage.goal.target(k), stage.plan.corner_factors, stage.plan.fine
            self._basis = ReducedBasis(stage.discretisation, stage.split, *details)
        self._basis.add_sample(k, vectors, NEGLIGIBLE * tolerance**0.5)
        log.info("the reduced basis has %d vectors", len(self._basis))
        self.samples = [sample for sample in self.samples if (sample[0] != k).any()]
        if len(self.samples) < SHORTEST_SWEEP:
            self.samples.append((k, stage.space, Start.of(modes)))

    def _renew_samples(self, tolerance: float) -> None:
        space = self._stage.space
        for k, coarser, start in [sample for sample in self.samples if sample[1] is not space]:
            start = Start(start.f, Transfer(coarser, space)(start.vectors))
            modes = self._stage.search(k, Davidson, SAMPLE_SHARE * tolerance, start)
            self.learn(k, modes, tolerance)
