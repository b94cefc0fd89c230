"""A sweep from the span of its snapshots: the modes at the wave vectors searched in full."""

from __future__ import annotations

import logging
from collections.abc import Callable

from pcphot.arrays import Array
from pcphot.core.ledger import Ledger
from pcphot.fem.space import Space
from pcphot.fem.transfer import Transfer
from pcphot.shortcuts.base import DeclinedError
from pcphot.shortcuts.bases.reduced_basis import SketchedBasis
from pcphot.shortcuts.reduction import BlochProblems, Reduction, booked
from pcphot.solvers.counts.counting import Counter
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
# A direction whose share of a snapshot is under this times √tolerance adds nothing to a frequency.
NEGLIGIBLE = 1e-3


class SnapshotBasis(Reduction):
    """The reduced basis method, for any materials and any engine.

    Args:
        problems: What is reduced.
        counter: Confirms each answer's number of modes.
        search: The full search at a k, to a tolerance, from a start.
        earlier: The reduction of the degree before. Its first snapshots are brought up to this
            degree, for a third of the cost of new ones, once a new one has shown that it will do.
    """

    name = "the reduced basis"
    # This leaves room for the points between the snapshots.
    snapshot_share = 0.25

    def __init__(
        self,
        problems: BlochProblems,
        counter: Counter,
        search: Callable[[Array, float, Start], Modes],
        earlier: Reduction | None,
    ) -> None:
        self._problems, self._counter, self._search = problems, counter, search
        self._space, self._answers = problems.discretisation.space, 0
        self._basis: SketchedBasis | None = None
        self._snapshots: list[tuple[Array, Space, Start]] = []
        if isinstance(earlier, SnapshotBasis) and not earlier.established:
            self._snapshots = [s for s in earlier._snapshots if s[1].mesh is self._space.mesh]

    @staticmethod
    def pays(problems: BlochProblems) -> bool:
        size = min(LARGEST_BASIS, VECTORS_PER_MODE * problems.expected) + OTHER_VECTORS
        fits = 16 * problems.discretisation.unknowns * size < MEMORY_SHARE * problems.memory
        return fits and problems.length >= SHORTEST_SWEEP

    def answer(self, k: Array, tolerance: float) -> tuple[Modes, Ledger]:
        self.best_guess = None
        if self._basis is None:
            raise DeclinedError("it has no snapshot yet")
        self._renew_snapshots(tolerance)
        modes = self._basis.modes(k, tolerance, self._counter)
        if modes.failure:
            self.best_guess = modes
            raise DeclinedError(modes.failure)
        self._answers += 1
        self.established = self._answers >= SHORTEST_SWEEP
        return booked(modes, tolerance)

    def learn(self, k: Array, modes: Start, tolerance: float) -> None:
        if 2 * len(modes.f) > LARGEST_BASIS:
            return
        if self._basis is None or len(self._basis) + len(modes.f) > LARGEST_BASIS:
            self._basis = SketchedBasis(self._problems, self._problems.target(k))
        self._basis.add_snapshot(k, modes.vectors, NEGLIGIBLE * tolerance**0.5)
        log.info("the reduced basis has %d vectors", len(self._basis))
        self._snapshots = [snapshot for snapshot in self._snapshots if (snapshot[0] != k).any()]
        if len(self._snapshots) < SHORTEST_SWEEP:
            self._snapshots.append((k, self._space, modes))

    def _renew_snapshots(self, tolerance: float) -> None:
        for k, coarser, start in [s for s in self._snapshots if s[1] is not self._space]:
            start = Start(start.f, Transfer(coarser, self._space)(start.vectors))
            modes = self._search(k, self.snapshot_share * tolerance, start)
            self.learn(k, Start.of(modes), tolerance)
