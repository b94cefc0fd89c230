"""Sweeps of finely sampled media, whose meshes have many cells that are far below a wavelength."""

from __future__ import annotations

from functools import cached_property

from pcphot.arrays import Array
from pcphot.drivers.adaptivity.stage import Stage
from pcphot.fem.space import Space
from pcphot.physics.scalar.counter import ScalarCounter
from pcphot.shortcuts.bases.grown_basis import GrownBasis
from pcphot.shortcuts.coarse_count import CoarseCounter
from pcphot.solvers.search.modes import Modes

# A band diagram at 1e-4 takes about 15 real vectors for each mode, and one at 1e-8 twice that.
VECTORS_PER_MODE, LARGEST_BASIS = 60, 1200
# Besides them it holds as many real numbers for each unknown, in its probes.
PROBE_NUMBERS = 600
MEMORY_SHARE = 0.3


class SampledCell:
    """The modes at any k from a `GrownBasis`, counted on the same mesh at the lowest degrees."""

    def __init__(self, stage: Stage, capacity: int) -> None:
        self._stage, self._capacity = stage, capacity
        self._basis: GrownBasis | None = None

    @classmethod
    def of(cls, stage: Stage) -> SampledCell | None:
        """None unless the mesh is that fine, the problem is real at k = 0 and the basis fits."""
        split, modes = stage.split, stage.goal.estimated_modes
        capacity = VECTORS_PER_MODE * (modes + 2)
        needed = 8 * stage.plan.unknowns * (capacity + PROBE_NUMBERS)
        fits = capacity <= LARGEST_BASIS and needed < MEMORY_SHARE * stage.engines.memory
        suits = stage.plan.fine and split.definite and split.reciprocal
        return cls(stage, capacity) if fits and suits else None

    @cached_property
    def _counters(self) -> list[ScalarCounter]:
        """Each degree is asked twice, since the first dispute is mostly the basis' fault."""
        stage = self._stage
        lowest, second = (Space(stage.space.mesh, degree) for degree in (1, 2))
        return [CoarseCounter(lowest, stage.split)] * 2 + [ScalarCounter(second, stage.split)] * 2

    def modes(self, k: Array, tolerance: float) -> Modes | None:
        """Counted modes within `tolerance`; None if the basis cannot give them."""
        stage, target = self._stage, self._stage.goal.target(k)
        if self._basis is None:
            details = stage.split, target, stage.plan.corner_factors, self._capacity
            self._basis = GrownBasis(stage.discretisation, *details)
        expected = stage.goal.estimated_modes
        return self._basis.grown_modes(k, target, tolerance, self._counters, expected)
