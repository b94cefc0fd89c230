"""Shift-and-invert block Lanczos, for a window of a definite problem with exact, cheap solves.

The Krylov space of (A − σM)⁻¹M is built in the inner product of M (Ericsson and Ruhe, Math. Comp.
35, 1251, 1980). It takes about three solves for each mode, several times fewer than corrections of
the whole block do. Its pairs only start the search, which bounds their errors and counts them.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.operators.split import LAMBDA_PER_F2, frequency
from pcphot.solvers.davidson import Davidson
from pcphot.solvers.modes import FLOOR, NEIGHBOUR_SHARE
from pcphot.solvers.subspace import Subspace, with_room
from pcphot.solvers.targets import Region

# Wide enough for the usual multiple modes and for fast products. A narrower block needs fewer solves.
BLOCK = 6
MOST_VECTORS = 360
# The search's bound grows as a mode nears the counted box, whose side may be this close, relatively.
CLOSEST_SIDE = 0.005
# The shift lies this far along the range of λ: near the middle, but on no round number.
SHIFT_PLACE = 0.5137
# A direction with less than this share of a block's squared length is round-off.
EXHAUSTED = 1e-12


class Lanczos(Davidson):
    """Without a start it begins with Lanczos' pairs. Davidson's corrections do whatever remains."""

    def begin(self, subspace: Subspace, start: Array | None) -> None:
        if start is None and self.problem.split.definite and isinstance(self.target, Region):
            subspace.extend(self._ritz_vectors(self.target))
        else:
            super().begin(subspace, start)

    def _ritz_vectors(self, target: Region) -> Array:
        problem, mass = self.problem, self.problem.terms[1]
        low, high = (
            LAMBDA_PER_F2 * max(f, 0) ** 2 for f in (target.searched.left, target.searched.right)
        )
        shift = low + SHIFT_PLACE * (high - low)
        solve = problem.inverse(frequency(shift)).precondition
        # The Lanczos vectors, and their products with M.
        basis, images = (np.empty((problem.space.size, 0), complex, order="F") for _ in range(2))
        projected = np.zeros((MOST_VECTORS + 2 * BLOCK,) * 2, complex)
        block = solve(mass(problem.random(BLOCK)))
        first = size = 0
        found_before = -1
        while True:
            # The last two blocks hold all but round-off, which a pass over the whole basis removes.
            for start in (max(size - 2 * BLOCK, 0), 0):
                overlaps = (block.conj().T @ images[:, start:size]).conj().T
                block -= basis[:, start:size] @ overlaps
                projected[start:size, first:size] += overlaps if size else 0
            loads = mass(block)
            squares, directions = np.linalg.eigh(problem.ranks.dot(block, loads))
            kept = squares > EXHAUSTED * max(
                squares[-1], abs(projected[:size, first:size]).max(initial=0) ** 2
            )
            scaling = directions[:, kept] / np.sqrt(squares[kept])
            if size:
                inverses, ritz = np.linalg.eigh(projected[:size, :size], "U")
                inverses = np.where(inverses == 0, np.finfo(float).tiny ** 0.2, inverses)
                values = shift + 1 / inverses
                inside = (values >= (low or -high)) & (values <= high)
                residuals = abs(squares) @ abs(directions.conj().T @ ritz[first:, inside]) ** 2
                settled = self._are_accurate(values[inside], residuals / inverses[inside] ** 4)
                if (
                    (settled and inside.sum() == found_before)
                    or size >= MOST_VECTORS
                    or not kept.any()
                ):
                    inside[np.argsort(-abs(inverses))[: inside.sum() + 2]] = True
                    # One more application of the operator comes free, from the next block.
                    return basis[:, :size] @ ritz[:, inside] + block @ (
                        ritz[first:, inside] / inverses[inside]
                    )
                found_before = inside.sum()
            first, size = size, size + int(kept.sum())
            basis, images = with_room(basis, first, size), with_room(images, first, size)
            basis[:, first:size], images[:, first:size] = block @ scaling, loads @ scaling
            block = solve(images[:, first:size])

    def _are_accurate(self, values: Array, squared_residuals: Array) -> bool:
        """Whether the search would accept pairs with these residuals, in the dual norm of M."""
        f = np.sqrt(abs(values) / LAMBDA_PER_F2)
        scale = (LAMBDA_PER_F2 * np.maximum(f, FLOOR)) ** 2 * (f**2 + self.target.shift**2)
        near = np.minimum(self.target.distance(f), CLOSEST_SIDE)
        allowed = np.maximum(self.tolerance, NEIGHBOUR_SHARE * near)
        return bool((squared_residuals <= 2 * CLOSEST_SIDE * allowed * scale).all())
