"""Modes at many wave vectors from the span of the modes at a few.

Each term is a polynomial in k with fixed operators, so the projected problem and the dual norms
of its residuals cost nothing that grows with the mesh.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.base import Discretisation
from pcphot.fem.integrals import random_loads
from pcphot.operators.split import SplitForm
from pcphot.solvers.counting import Counter
from pcphot.solvers.problem import energy_form
from pcphot.solvers.search import MEANINGLESS, Modes
from pcphot.solvers.subspace import Subspace
from pcphot.solvers.targets import Target

PROBES = 24


def _pieces(split: SplitForm) -> tuple[list[Array], Array, Array]:
    """The fixed forms, the term that each belongs to, and its factor among 1, kx, ky, |k|²."""
    pieces = []
    for term, (a, b) in enumerate(zip(split.stiffness, split.mass, strict=True)):
        for factor in range(4):
            form = np.zeros((4, len(a)), complex)
            form[factor] = a
            form[3] += b * (factor == 0)
            if form.any():
                pieces.append((form, term, factor))
    forms, terms, factors = zip(*pieces, strict=True)
    return list(forms), np.array(terms), np.array(factors)


class ReducedBasis(Subspace):
    """Also keeps Zᴴ Bq V, where the random columns of Z have the energy's inverse as covariance.

    The mean of |zᴴr|² over them is the square of r's dual norm, to about a fifth.
    """

    def __init__(self, discretisation: Discretisation, split: SplitForm, probes: Array) -> None:
        forms, self._terms, self._factors = _pieces(split)
        space = discretisation.space
        super().__init__(space.ranks, space.size, [discretisation.operator(f) for f in forms])
        self._split, self._shift = split, float(probes[-1])
        energy = energy_form(split, np.zeros(2), probes, self._shift)
        noise = discretisation.inverse(energy).solve(random_loads(space, energy, PROBES), 1e-3)
        self._probes = np.array([B(noise).conj().T for B in self._operators]) / PROBES**0.5
        self._sketch = np.empty((len(forms), PROBES, 0), complex)

    def extend(self, candidates: Array, negligible: float = 1e-10) -> Array:
        new = super().extend(candidates, negligible)
        self._sketch = np.concatenate([self._sketch, self._ranks.sum(self._probes @ new)], axis=2)
        return new

    def modes(
        self, k: Array, target: Target, tolerance: float, counter: Counter
    ) -> tuple[Modes, bool]:
        """The best modes that the basis holds, and whether they are accurate and complete."""
        factors = np.array([1, k[0], k[1], k @ k])[self._factors]
        to_terms = (np.arange(len(self._split.mass))[:, None] == self._terms) * factors
        matrices = (to_terms @ self.matrices.reshape(len(factors), -1).view(float)).view(complex)
        selection = target.select(self._split, matrices.reshape(-1, len(self), len(self)))
        pairs = selection.pairs
        weights = to_terms.T @ self._split.coefficients(pairs.f)
        squares = self._dual_squares(weights, pairs.right)
        if pairs.left is not None:
            squares = np.sqrt(squares * self._dual_squares(weights.conj(), pairs.left))
        # The norm belongs to k = 0, and may understate the one at k by about this factor.
        errors = selection.errors(2 * squares, self._shift)
        sound = errors <= MEANINGLESS
        accurate = (errors <= selection.allowed(tolerance))[sound].all()
        complete = (
            accurate
            and sound[: target.least].sum() == target.least
            and counter.missing(k, selection.fence, pairs.f[sound], selection.beyond.f) == 0
        )
        doubt = None if complete else "the basis is too small"
        return Modes.of(selection, self.vectors, errors, doubt), bool(complete)

    def _dual_squares(self, weights: Array, coordinates: Array) -> Array:
        return (abs((weights[:, None] * (self._sketch @ coordinates)).sum(axis=0)) ** 2).sum(axis=0)
