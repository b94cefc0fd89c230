"""The search for resonances that lie far below the real axis.

A frame makes T far from normal. Its projection on a rough subspace then has false values all over a
deep box, and Davidson's method chases those. The projection of T(σ)⁻¹ T′(σ) has none near σ. So
Arnoldi's method finds the first vectors, about shifts inside the box.
"""

from __future__ import annotations

import math

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.projected.subspace import Subspace
from pcphot.solvers.search.davidson import Davidson
from pcphot.solvers.search.targets import Region

_DEEP = 0.15
"""A box is deep if −Im f reaches this share of the least Re f, which is a Q of about 3."""

_REACH, _MODES_PER_SHIFT = 0.35, 4
"""A shift serves a square with sides of this share of Re f, or a smaller one with so many modes."""

_BLOCK, _STEPS, _SOLVED_TO = 3, 12, 1e-8
"""Each shift's Krylov space."""

_CONVERGED = 1e-3
"""A Ritz vector with a larger relative residual is no mode."""


class DeepDavidson(Davidson):
    """Seeds that way in a deep box, and in any other once two plain seedings have failed."""

    _is_deep = False

    def begin(self, subspace: Subspace, start: Array | None) -> None:
        target = self.target
        assert isinstance(target, Region)
        self._is_deep = not target.real and -target.wanted.bottom > _DEEP * target.wanted.left
        super().begin(subspace, None if self._is_deep else start)

    def _place_shifts(self, centres: Array, widths: Array) -> None:
        if not self._is_deep:
            super()._place_shifts(centres, widths)

    def seed(self, subspace: Subspace, missing: int) -> None:
        target = self.target
        assert isinstance(target, Region)
        self._is_deep |= self._seedings > 1 and not target.real
        if not self._is_deep:
            super().seed(subspace, missing)
            return
        # Each seeding has more shifts than the last, and starts afresh.
        self._seedings += 1
        least = self._seedings * max(target.expected, missing) / _MODES_PER_SHIFT
        self._shifts = _spread(target.searched, least + len(self._shifts) * (self._seedings > 1))
        self._inverses.clear()
        if len(subspace):
            subspace.shrink(np.empty((len(subspace), 0)))
        found = [self._near(n, adjoint=False) for n in range(len(self._shifts))]
        if getattr(self.problem.split, "reciprocal", False):
            found += [vectors.conj() for vectors in found]
        else:
            found += [self._near(n, adjoint=True) for n in range(len(self._shifts))]
        subspace.extend(np.hstack(found))

    def _near(self, n: int, adjoint: bool) -> Array:
        """The modes in the box to which shift n is the nearest, or their left vectors."""
        problem, shift, target = self.problem, self._shifts[n], self.target
        assert isinstance(target, Region)
        inverse, form = self._inverse(shift, adjoint), problem.slope_form(shift)
        slope = problem.discretisation.operator(form.adjoint if adjoint else form)
        krylov, images = Subspace(problem.ranks, problem.size, []), []
        block = inverse.solve(problem.mass(problem.random(_BLOCK)), _SOLVED_TO)
        for _ in range(_STEPS):
            if (block := krylov.extend(block)).shape[1]:
                images.append(block := -inverse.solve(slope(block), _SOLVED_TO))
        basis, image = krylov.vectors, np.hstack(images)
        values, coordinates = np.linalg.eig(problem.ranks.dot(basis, image))
        f = np.sqrt(shift**2 + 1 / (LAMBDA_PER_F2 * (values.conj() if adjoint else values)))
        own = (abs(f[:, None] - self._shifts).argmin(axis=1) == n) & (target.searched.depth(f) > 0)
        vectors = image @ (coordinates[:, own] / values[own])
        residuals = vectors - basis @ coordinates[:, own]
        converged = problem.ranks.column_dots(residuals, residuals).real < _CONVERGED**2
        return vectors[:, converged]


def _spread(box: Box, least: float) -> Array:
    """The middles of at least so many nearly square parts of a box's lower half-plane."""
    width, depth = box.right - box.left, -box.bottom
    side = min(_REACH * box.left, math.sqrt(width * depth / max(least, 1)))
    side = min(side, width / least) if side > depth and least else side
    x, y = ((np.arange(n) + 0.5) / n for n in (math.ceil(width / side), math.ceil(depth / side)))
    return np.asarray(box.left + width * x - 1j * depth * y[:, None]).ravel()
