"""Shift-and-invert block Lanczos, for a window of a definite problem with exact, cheap solves.

The Krylov space of (A − σM)⁻¹M is built in the inner product of M (Ericsson and Ruhe, Math. Comp.
35, 1251, 1980). Its Ritz values are θ = 1 / (λ − σ). It takes about three solves for each mode,
several times fewer than corrections of the whole block do, and its residuals come for free.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.core.model import Model
from pcphot.core.split import LAMBDA_PER_F2, frequency
from pcphot.solvers.projected.ritz import RitzPairs
from pcphot.solvers.projected.subspace import with_room
from pcphot.solvers.search.davidson import Davidson
from pcphot.solvers.search.modes import Modes
from pcphot.solvers.search.targets import FOLLOWED, Region

# Wide enough for the usual multiple modes, and for fast products. A narrower one needs less work.
BLOCK = 6
MOST_VECTORS = 360
# The shift lies this far along the range of λ: near the middle, but on no round number.
SHIFT_PLACE = 0.5137
# A direction with less than this share of the operator's squared norm is round-off.
EXHAUSTED = 1e-24
# The solves' round-off in θ, relative to the largest.
ROUNDING = 1e3 * np.finfo(float).eps


class Lanczos(Davidson):
    """Tries Lanczos' method first. Davidson's corrections do whatever that leaves."""

    def first_attempt(self) -> Modes | None:
        problem, target = self.problem, self.target
        if not (problem.split.definite and isinstance(target, Region)):
            return None
        ends = target.searched.left, target.searched.right
        low, high = (LAMBDA_PER_F2 * max(f, 0) ** 2 for f in ends)
        shift = low + SHIFT_PLACE * (high - low)
        reach, found_before = shift - low, -1
        for step in lanczos_steps(problem, shift):
            basis, theta, ritz, squares = step
            nearest = np.argsort(-abs(theta))[: (abs(theta) * reach >= 1).sum() + 2 * FOLLOWED]
            nearest = nearest[theta[nearest] != 0]
            values = (shift + 1 / theta[nearest]).clip(0)
            selection = target.select(
                problem.split, np.stack([np.diag(values), np.eye(len(values))])
            )
            mixing = selection.pairs.right
            # As residuals in the energy's dual norm, which is what a selection's bounds take.
            energy = values + LAMBDA_PER_F2 * target.shift**2
            squares = squares[nearest] * reach / (abs(theta[nearest]) ** 3 * energy)
            errors = selection.errors(squares @ abs(mixing) ** 2, target.shift)
            accurate = (errors <= selection.allowed(self.tolerance)).all()
            if accurate and selection.counted.sum() == found_before:
                break
            found_before = selection.counted.sum()
        selection = replace(
            selection, pairs=RitzPairs(selection.pairs.f, ritz[:, nearest] @ mixing)
        )
        complete = (
            accurate
            and self.counter.missing(problem.k, selection.box, *selection.roots(errors)) == 0
        )
        rounding = (ROUNDING * abs(theta).max() / theta[nearest] ** 2) @ abs(mixing) ** 2
        modes = Modes.of(
            selection, basis, errors, rounding, None if complete else "Lanczos' method fell short"
        )
        return modes.with_vectors(modes.f, modes.spanning)


def lanczos_steps(problem: Model, shift: float) -> Iterator[tuple[Array, Array, Array, Array]]:
    """After each block: the basis, the Ritz values θ, their coordinates, and squared residuals."""
    mass, solve = problem.terms[1], problem.inverse(frequency(shift)).precondition
    # The Lanczos vectors, and their products with M.
    basis, images = (np.empty((problem.size, 0), complex, order="F") for _ in range(2))
    projected = np.zeros((MOST_VECTORS + BLOCK,) * 2, complex)
    block = solve(mass(problem.random(BLOCK)))
    first = size = 0
    while True:
        # The last two blocks hold all but round-off, which a pass over the whole basis removes.
        for start in (max(size - 2 * BLOCK, 0), 0) if size else ():
            overlaps = (block.conj().T @ images[:, start:size]).conj().T
            block -= basis[:, start:size] @ overlaps
            projected[start:size, first:size] += overlaps
        loads = mass(block)
        squares, directions = np.linalg.eigh(block.conj().T @ loads)
        largest = 0.0
        if size:
            theta, ritz = np.linalg.eigh(projected[:size, :size], "U")
            residuals, largest = abs(directions.conj().T @ ritz[first:]) ** 2, abs(theta).max()
            yield basis[:, :size], theta, ritz, abs(squares) @ residuals
        kept = squares > max(EXHAUSTED * largest**2, EXHAUSTED**0.5 * squares[-1])
        if size >= MOST_VECTORS or not kept.any():
            return
        scaling = directions[:, kept] / np.sqrt(squares[kept])
        first, size = size, size + int(kept.sum())
        basis, images = with_room(basis, first, size), with_room(images, first, size)
        basis[:, first:size], images[:, first:size] = block @ scaling, loads @ scaling
        block = solve(images[:, first:size])
