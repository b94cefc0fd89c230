"""Solvers that improve a subspace by preconditioned residuals.

`Davidson` is the default. The others are the paper's iterations for many modes at once.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.core.model import Model
from pcphot.core.operators import Inverse
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.solvers.counts.counting import Counter
from pcphot.solvers.iterations.newton import newton
from pcphot.solvers.projected.rayleigh import SMALL
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.projected.subspace import Subspace
from pcphot.solvers.search.solver import Residuals, Solver
from pcphot.solvers.search.targets import Lowest, Region, Target

# Each shift holds a factorisation or a multigrid hierarchy.
MOST_SHIFTS = 6
# One shift's seeds reach about this many modes, and a third of the window's relative width.
MODES_PER_SHIFT, SHIFTS_PER_WIDTH = 6, 3
# A shift lies this far above the real axis, relative to its frequency or to the width it serves.
HEIGHT, HEIGHT_BY_WIDTH = 0.003, 0.15
# Random vectors beyond the modes sought, and the inverse iterations after the first.
SPARE_SEEDS, SEED_STEPS = 3, 2
# After so many corrections the shifts move to the modes that are left. They serve runs of modes
# that span at most this share of the top frequency, at first and once progress is slow.
CORRECTIONS_PER_SHIFT, FIRST_RUN, LATER_RUN = 6, 0.3, 0.05
# Its multiples spread evenly, so that no seeding repeats an earlier one's shifts.
GOLDEN = (5**0.5 - 1) / 2
# The paper's iterations solve to this residual, which makes them as good as exact.
INNER_TOLERANCE = 1e-4


class Davidson(Solver):
    """Adds T(σ)⁻¹ T(f) u, roughly, for each pair: σ lies below the lowest modes, or near f."""

    def __init__(self, problem: Model, target: Target, tolerance: float, counter: Counter):
        super().__init__(problem, target, tolerance, counter)
        self._inverses: dict[tuple[complex, bool], Inverse] = {}
        self._shifts = np.empty(0, complex)
        self._seedings = self._corrections = 0

    def _invert(self, inverse: Inverse, right_sides: Array) -> Array:
        return inverse.precondition(right_sides)

    def _inverse(self, shift: complex, adjoint: bool = False) -> Inverse:
        if (shift, adjoint) not in self._inverses:
            self._inverses[shift, adjoint] = self.problem.inverse(shift, adjoint)
        return self._inverses[shift, adjoint]

    def _place_shifts(self, centres: Array, widths: Array) -> None:
        """Above the real axis, T has no mode of a passive crystal to make it singular."""
        self._shifts = centres + 1j * np.maximum(HEIGHT * centres, HEIGHT_BY_WIDTH * widths)
        self._inverses.clear()

    def begin(self, subspace: Subspace, start: Array | None) -> None:
        if start is not None and start.shape[1]:
            subspace.extend(start)
        if start is None or len(subspace) <= self.target.least:
            self.seed(subspace, self.target.expected)

    def seed(self, subspace: Subspace, missing: int) -> None:
        problem, probes = self.problem, self.target.probes
        if isinstance(self.target, Lowest):
            floor = self.target.floor
            inverses, block = (
                [self._inverse(floor) if floor else self.energy],
                missing + SPARE_SEEDS,
            )
        else:
            low, high = probes[0], probes[-1]
            needed = max(SHIFTS_PER_WIDTH * (1 - low / high), missing / MODES_PER_SHIFT)
            count = int(np.clip(np.ceil(needed), 1, MOST_SHIFTS))
            offset = (0.5 + self._seedings * GOLDEN) % 1
            width = np.full(count, (high - low) / count)
            self._place_shifts(low + width * (np.arange(count) + offset), width)
            if self._seedings and isinstance(self.target, Region) and not self.target.real:
                self._shifts = _deep_shifts(self.target.wanted, self._seedings)
            inverses = [self._inverse(shift) for shift in self._shifts]
            block = SPARE_SEEDS + missing // count
        self._seedings += 1
        for inverse in inverses:
            vectors = inverse.precondition(problem.mass(problem.random(block)))
            for _ in range(SEED_STEPS):
                if vectors.shape[1]:
                    vectors = subspace.extend(inverse.precondition(problem.mass(vectors)))

    def corrections(self, subspace: Subspace, residuals: Residuals) -> Array:
        if isinstance(self.target, Lowest):
            if self.target.floor:
                return self._invert(self._inverse(self.target.floor), residuals.right)
            return self._below(residuals)
        f = residuals.f.real
        self._corrections += 1
        if not len(self._shifts) or self._corrections % CORRECTIONS_PER_SHIFT == 0:
            self._place_shifts(*_groups(f, self.target.probes, self._corrections))
        nearest = abs(residuals.f[:, None] - self._shifts).argmin(axis=1)
        blocks = []
        for n in np.unique(nearest):
            some = residuals[nearest == n]
            blocks.append(self._invert(self._inverse(self._shifts[n]), some.right))
            if some.left is not None:
                blocks.append(self._invert(self._inverse(self._shifts[n], True), some.left))
        return np.hstack(blocks)

    def _below(self, residuals: Residuals) -> Array:
        return residuals.smoothed


def _deep_shifts(box: Box, seedings: int) -> Array:
    """Shifts inside the box and at its ends, for modes too damped to show from above it."""
    depth, width = (0.5 + (seedings - 1) * GOLDEN) % 1, box.right - box.left
    # A metal's row of modes falls at 45° from f = 0, so it cuts the corner of a shallow box.
    first = min(0.02, -depth * box.bottom / width)
    across = np.array([first, 0.1 + 0.8 * (seedings * GOLDEN % 1), 0.98])
    return box.left + across * width + 1j * depth * box.bottom


def _groups(f: Array, probes: Array, corrections: int) -> tuple[Array, Array]:
    """Centres and widths of runs of close frequencies: shorter runs once progress is slow."""
    f, top = np.sort(f), probes[-1]
    share = FIRST_RUN if corrections < CORRECTIONS_PER_SHIFT else LATER_RUN
    span = max(share * top, (f[-1] - f[0]) / (MOST_SHIFTS - 1))
    ends = []
    while len(f):
        run, f = f[f <= f[0] + span], f[f > f[0] + span]
        ends.append((run[0], run[-1]))
    first, last = np.array(ends).T
    centres, widths = np.maximum((first + last) / 2, SMALL * top), last - first
    if corrections >= CORRECTIONS_PER_SHIFT:
        return centres, widths
    # The first shifts lie on a grid, so that a sweep can share their factors among wave vectors.
    centres = np.unique(probes[abs(centres[:, None] - probes).argmin(axis=1)])
    return centres, np.full(len(centres), probes[1] - probes[0])


class BlockArnoldi(Davidson):
    """With exact solves the subspace is a block Krylov space of the shifted inverse."""

    def _invert(self, inverse: Inverse, right_sides: Array) -> Array:
        return inverse.solve(right_sides, INNER_TOLERANCE)

    def _below(self, residuals: Residuals) -> Array:
        return self._invert(self.energy, residuals.right)


class BlockPower(BlockArnoldi):
    """Inverse iteration on the block of Ritz vectors, which keeps no older vector."""

    forgetful = True
    most_steps = 600


class BlockNewton(Davidson):
    """One bordered Newton step for each pair, once a few plain steps have sorted them out."""

    def __init__(self, problem: Model, target: Target, tolerance: float, counter: Counter):
        super().__init__(problem, target, tolerance, counter)
        self._steps = 0

    def corrections(self, subspace: Subspace, residuals: Residuals) -> Array:
        self._steps += 1
        if self._steps <= 2:
            return super().corrections(subspace, residuals)
        family, eigenvalues = self.problem.family(), LAMBDA_PER_F2 * residuals.f**2
        vectors = subspace.vectors[:, : len(residuals.coordinates)] @ residuals.coordinates
        least = LAMBDA_PER_F2 * (SMALL * self.target.probes[-1]) ** 2
        pairs = zip(vectors.T, np.where(abs(eigenvalues) < least, least, eigenvalues), strict=True)
        steps = [next(newton(family, *pair, inner_tolerance=INNER_TOLERANCE)) for pair in pairs]
        return np.stack([step.vector for step in steps], axis=1)
