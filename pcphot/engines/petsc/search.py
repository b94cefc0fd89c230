"""SLEPc's solvers in the search for every mode.

A Krylov method can drop copies of a multiple mode without a sign. So what SLEPc returns is counted
like any other result, and it runs again from a new start while modes are missing. Davidson's
corrections finish any pair that it left short of the tolerance.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from pcphot.arrays import Array
from pcphot.core.model import Model
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.engines.petsc.eigensolvers import eps_pairs, nleigs_pairs
from pcphot.solvers.counts.counting import Counter
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.projected.subspace import Subspace
from pcphot.solvers.search.davidson import GOLDEN, Davidson
from pcphot.solvers.search.targets import Region, Target

# NLEIGS converges slowly on more modes than this from one shift.
MODES_PER_SHIFT = 8
# The shift for the lowest modes lies this share of the highest one's frequency below zero.
SHIFT_BELOW = 0.3
# SLEPc measures residuals in a weaker norm than the search does, so it has to aim lower.
MARGIN = 0.01
# A vector that the subspace holds but for this share is a mode that was found before.
FOUND_BEFORE = 1e-6
# NLEIGS needs a region with some height, and one that leaves out the double root at f = 0. These
# are shares of the region's top frequency.
REGION_HEIGHT, LEAST_FREQUENCY = 0.05, 1e-3
# Without a window, each run of NLEIGS reaches higher by this factor.
WIDENING = 1.2


class _Slepc(Davidson):
    def __init__(self, problem: Model, target: Target, tolerance: float, counter: Counter):
        super().__init__(problem, target, tolerance, counter)
        self._runs = 0

    def begin(self, subspace: Subspace, start: Array | None) -> None:
        self.seed(subspace, 0)

    def _count(self, box: Box) -> int:
        count = self.counter.count(
            self.problem.k, Box(box.left, box.right) if self.target.real else box
        )
        return MODES_PER_SHIFT if count is None else count

    def _keep(self, subspace: Subspace, vectors: list[Array]) -> None:
        if vectors:
            fields = np.stack([z[: self.problem.size] for z in vectors], axis=1)
            subspace.extend(self.problem.admissible(fields), FOUND_BEFORE)


class KrylovSchur(_Slepc):
    """Shift and invert: below the lowest modes, or in the middle of a window."""

    method = "krylovschur"

    def __init__(self, problem: Model, target: Target, tolerance: float, counter: Counter):
        super().__init__(problem, target, tolerance, counter)
        self._linearization = problem.linearized()
        self._found: list[Array] = []

    def _shift_and_count(self) -> tuple[float, int]:
        target, below = self.target, LAMBDA_PER_F2 * (SHIFT_BELOW * self.target.probes[-1]) ** 2
        if not isinstance(target, Region):
            return below, target.least + 2
        box = target.searched
        if self.method == "lobpcg" or box.left <= 0:
            return below, self._count(Box(-np.inf, box.right))
        return -LAMBDA_PER_F2 * (box.left**2 + box.right**2) / 2, self._count(box)

    def seed(self, subspace: Subspace, missing: int) -> None:
        problem, linearization = self.problem, self._linearization
        shift, count = self._shift_and_count()
        count = min(missing + 1 if missing else count, problem.unknowns - len(self._found))
        if count < 1:
            return
        smooth = self.energy.precondition(problem.mass(problem.random(count)))
        starts = [linearization.lift(u, 0.0) for u in smooth.T]
        starts = starts if self.method == "lobpcg" else starts[:1]
        # An eigenvalue's error is the square of its residual.
        tolerance = MARGIN * self.tolerance**0.5
        if self.method == "lobpcg":
            # Its residuals are absolute and Euclidean, so they shrink with the nodes' spacing.
            one = problem.random(1)
            tolerance *= (
                abs(problem.dot(one[:, 0], problem.mass(one)[:, 0]) / problem.unknowns) ** 0.5
            )
        details = shift, count, tolerance, starts, self._found
        vectors = eps_pairs(self.method, problem, linearization, *details)[1]
        self._found += vectors
        self._keep(subspace, vectors)


class Lobpcg(KrylovSchur):
    method = "lobpcg"


class Nleigs(_Slepc):
    """One run, with its own shift and multigrid, for each slice of the region."""

    def seed(self, subspace: Subspace, missing: int) -> None:
        problem, target = self.problem, self.target
        top = target.probes[-1] * WIDENING ** (self._runs + 1)
        box = target.searched if isinstance(target, Region) else Box(0, top)
        height = REGION_HEIGHT * box.right
        left = (
            box.left
            if box.left > 0
            else max(0.01 * np.hypot(*problem.k), LEAST_FREQUENCY * box.right)
        )
        box = Box(left, box.right, max(box.bottom, -box.right), min(box.top, box.right))
        box = Box(left, box.right, -height, height) if problem.split.definite else box
        total = self._count(box)
        slices = 1 + total // MODES_PER_SHIFT
        edges = np.sqrt(np.linspace(box.left**2, box.right**2, slices + 1))
        # Each run puts its shifts somewhere else in the middle half of their slices.
        offset = 0.25 + 0.5 * ((0.5 + self._runs * GOLDEN) % 1)
        self._runs += 1
        for low, high in pairwise(edges):
            part = Box(low, high, box.bottom, box.top)
            if count := total if slices == 1 else self._count(part):
                shift = low + offset * (high - low) + 0.5j * min(box.top, 0.1 * (high - low))
                start = self.energy.precondition(problem.mass(problem.random(1)))[:, 0]
                tolerance = max(MARGIN * self.tolerance, 1e-12)
                self._keep(subspace, nleigs_pairs(problem, part, shift, count, tolerance, start)[1])
        if missing and self._runs > 2:
            Davidson.seed(self, subspace, missing)
