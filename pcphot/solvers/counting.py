"""How many modes lie in a box, found without any eigensolver.

Hermitian problems are counted by inertia, and the others by the argument principle. Both factor
a coarser discretisation on one rank, and go to finer ones only where the counts disagree.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import Interiors, log_determinant, negative_eigenvalues
from pcphot.engines.direct.engine import DirectDiscretisation, DirectEngine
from pcphot.fem.space import Space, count_unknowns
from pcphot.mesh.blocks import Mesh
from pcphot.operators.split import SplitForm
from pcphot.solvers.ritz import Box

LARGEST_FACTORED = 400_000
MOST_CONTOUR_POINTS = 3000
KEPT_BYTES = 1e8


class Counter:
    """Counts the modes of a split form for the solves on one space. Calls are collective."""

    def __init__(self, space: Space, split: SplitForm) -> None:
        self._ranks = space.ranks
        own = space.degree, space.level
        self._rungs = [_Rung(space.mesh, split, *size, size == own) for size in _ladder(space)]
        self._misses = 0

    def missing(
        self, k: Array, fence: Box, found: Array, nearby: Array, settle: bool = True
    ) -> int | None:
        """How many more modes the fence holds than were `found`; None if there is no count.

        With `settle`, a disagreement is put to the finer discretisations before it is reported.
        """
        return self._ranks.on_first(lambda: self._missing(k, fence, found, nearby, settle))

    def _missing(
        self, k: Array, fence: Box, found: Array, nearby: Array, settle: bool
    ) -> int | None:
        missing = None
        for height, rung in enumerate(self._rungs if settle else self._rungs[:1]):
            count = rung.count(k, fence, np.concatenate([found, nearby]))
            missing = None if count is None else count - len(found)
            if missing == 0:
                self._misses += height > 0
                if self._misses == 2:
                    self._rungs, self._misses = self._rungs[1:], 0
                break
        return missing


def _ladder(space: Space) -> list[tuple[int, int]]:
    """Degrees and levels to count on, coarsest first, ending on the space if it is small."""
    first = max(4, space.degree // 2)
    sizes = [(first, 0), (first + 2, 0), (first + 3, min(space.level, 1))]
    unknowns = [count_unknowns(space.mesh, *size) for size in sizes]
    coarser = [size for size, n in zip(sizes, unknowns, strict=True) if n < 0.8 * space.unknowns]
    ladder = [(3, 0)] if unknowns[0] > LARGEST_FACTORED else []
    ladder += [*coarser, (space.degree, space.level)]
    return [size for size in ladder if count_unknowns(space.mesh, *size) <= LARGEST_FACTORED]


class _Rung:
    """Elements that carry the Bloch phase, so that most of the work depends on f alone.

    A `periodic` rung has the solver's own elements, and settles what the others leave open.
    """

    def __init__(self, mesh: Mesh, split: SplitForm, degree: int, level: int, periodic: bool):
        self._size, self._split, self._periodic = (mesh, degree, level), split, periodic
        self._kept: dict[tuple[complex, bool], tuple[Array, complex]] = {}

    @cached_property
    def _discretisation(self) -> DirectDiscretisation:
        return DirectEngine().discretise(*self._size)

    def count(self, k: Array, fence: Box, known: Array) -> int | None:
        try:
            if np.isinf(fence.top):
                return self._below(k, fence.right) - self._below(k, fence.left)
            winding = winding_number(lambda f: self._smooth_log_det(k, f, known), fence)
        except (np.linalg.LinAlgError, RuntimeError):
            return None
        return None if winding is None else winding + int((fence.depth(known) > 0).sum())

    def _matrix(self, k: Array, f: complex, inertia: bool) -> tuple[Any, complex]:
        """T(f) on what is not eliminated, and the rest's part of the inertia or of log det."""
        if self._periodic:
            (schur, part), k = self._reduced(k, f, inertia), np.zeros(2)
        elif (f, inertia) in self._kept:
            schur, part = self._kept[f, inertia]
        else:
            schur, part = self._reduced(np.zeros(2), f, inertia)
            if (len(self._kept) + 1) * schur.nbytes > KEPT_BYTES:
                self._kept.clear()
            self._kept[f, inertia] = schur, part
        return self._discretisation.bloch.matrix(schur, k), part

    def _reduced(self, k: Array, f: complex, inertia: bool) -> tuple[Array, complex]:
        coefficients, direct = self._split.coefficients(f), self._discretisation
        form = self._split.form(coefficients.real if inertia else coefficients, k)
        if inertia:
            return direct.bloch.reduce(direct.matrices.of(form), Interiors.negative_eigenvalues)
        schur, part = direct.bloch.reduce(direct.matrices.of(form), Interiors.log_determinant)
        # These terms turn fast, though they are known not to wind.
        classes, sizes = self._node_classes
        return schur, part - sizes @ np.log(classes @ form.mean_stiffness)

    def _below(self, k: Array, f: float) -> int:
        if f <= 0:
            return 0
        matrix, inner = self._matrix(k, f, inertia=True)
        return int(inner.real) + negative_eigenvalues(matrix)

    def _smooth_log_det(self, k: Array, f: complex, known: Array) -> complex:
        """log det T(f), less the known modes' factors."""
        matrix, inner = self._matrix(k, f, inertia=False)
        return inner + log_determinant(matrix) - np.log(f - known + 0j).sum()

    @cached_property
    def _node_classes(self) -> tuple[Array, Array]:
        """The sets of one or two materials that nodes touch, and how many nodes touch each.

        A node gives det T a factor near the sum of its materials' stiffness weights. No such sum
        vanishes in a fence, since modes accumulate where it does.
        """
        space = self._discretisation.space
        touches = np.zeros((space.size, len(self._split.materials)), bool)
        touches[space.nodes.index, space.material[:, None, None]] = True
        classes, sizes = np.unique(touches[touches.sum(axis=1) <= 2], axis=0, return_counts=True)
        return classes.astype(float), sizes


def winding_number(logarithm: Callable[[complex], complex], box: Box) -> int | None:
    """The turns around the box of a function given by any branch of its logarithm.

    Each step is predicted from the last three, and taken only if the modulus and the phase both
    come out as predicted. So no turn is lost however fast the phase moves.
    """
    corners = box.corners
    longest = abs(np.roll(corners, -1) - corners).sum() / 10
    points, logs = [corners[0]], [logarithm(corners[0])]
    step, evaluations = longest / 64, 0
    for start, end in zip(corners, np.roll(corners, -1), strict=True):
        done = 0.0
        while done < 1:
            # Steps are binary fractions of the side, so that other counts meet the same points.
            share = 2.0 ** min(round(math.log2(step / abs(end - start))), 0)
            reached = (done // share + 1) * share
            point = end if reached == 1 else start + reached * (end - start)
            predicted = _extrapolate(points[-3:], logs[-3:], point)
            surprise = logarithm(point) - predicted
            evaluations += 1
            if evaluations > MOST_CONTOUR_POINTS or not np.isfinite(surprise) or share < 1e-12:
                return None
            surprise -= 2j * np.pi * round(surprise.imag / (2 * np.pi))
            taken = abs(point - points[-1])
            growth = min(max((0.35 / (abs(surprise) + 1e-9)) ** (1 / 3), 0.3), 3)
            if abs(surprise) < 1:
                points.append(point)
                logs.append(predicted + surprise)
                done = reached
            step = min(longest, taken * growth if done == reached else taken / 3)
    return round((logs[-1] - logs[0]).imag / (2 * np.pi))


def _extrapolate(points: list[complex], values: list[complex], at: complex) -> complex:
    """Neville's scheme."""
    for width in range(1, len(points)):
        values = [
            ((at - points[n]) * values[n + 1] - (at - points[n + width]) * values[n])
            / (points[n + width] - points[n])
            for n in range(len(values) - 1)
        ]
    return values[0]
