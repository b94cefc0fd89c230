"""df/dp = −wᴴ(∂T/∂p)u / wᴴ(∂T/∂f)u, for right and left modes u and w, and every parameter p.

With g = (∇ + ik)u and h = (∇ + ik)w, wᴴTu = ∫ L, where L = h̄·a g + b w̄u. If the points move with
the velocity V, and a and b change at the rates ȧ and ḃ as seen from a moving point, then

    wᴴ(∂T/∂p)u = ∫ h̄·ȧ g + ḃ w̄u + Sᵢⱼ ∂Vᵢ/∂xⱼ,    Sᵢⱼ = L δᵢⱼ − h̄ᵢ (a g)ⱼ − (h̄ a)ⱼ gᵢ.

The stress S belongs to the modes, so a further parameter costs one dot product. This volume form
is the exact derivative of the discrete problem. Unlike an integral along the interfaces, it stays
accurate where a corner makes the field singular.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pcphot.analysis.perturbation import multiple_modes
from pcphot.arrays import Array, Point
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.geometry.crystal import Crystal
from pcphot.physics.scalar.polarization import POLARIZATIONS
from pcphot.solvers.solution import Solution
from pcphot.studies.design.rates import densities
from pcphot.studies.design.rates.materials import MaterialChange
from pcphot.studies.design.rates.variation import Variation
from pcphot.studies.design.rates.weights import Weights


@dataclass(frozen=True, eq=False)
class Rates:
    """df/dp of the wanted modes, shaped (modes, parameters).

    The two differ only at a multiple mode, where df/dp is a small matrix. `parting` has its
    eigenvalues in rising order: the slopes of the bands as that one parameter grows. `linear` has
    its diagonal, which is linear in p and so suits an optimiser. Their sums agree.
    """

    parting: Array
    linear: Array


def rates_from(
    solution: Solution, parameters: int, products: Callable[[Array, Array], tuple[Array, Array]]
) -> Rates:
    """The rates of the solution's wanted modes.

    `products` takes pairs of a left and a right mode and their frequencies. It gives wᴴ(∂T/∂p)u,
    shaped (pairs, parameters), and wᴴ(∂T/∂f)u.
    """
    wanted = set(solution.wanted.tolist())
    groups = multiple_modes(solution)
    groups = [g for g in groups if wanted.intersection(g) and solution.f[g[0]] != 0]
    parting, linear = np.zeros((2, len(solution.f), parameters), complex)
    if groups:
        pairs = np.array([(i, j) for group in groups for i in group for j in group])
        f = np.concatenate([[solution.f[g].mean()] * len(g) ** 2 for g in groups])
        by_p, by_f = products(pairs, f)
        starts = np.cumsum([len(group) ** 2 for group in groups])[:-1]
        parts = zip(groups, np.split(by_p, starts), np.split(by_f, starts), strict=True)
        for group, changes, slopes in parts:
            if (n := len(group)) == 1:
                parting[group] = linear[group] = -changes / slopes
                continue
            matrices = -np.linalg.inv(slopes.reshape(n, n)) @ changes.T.reshape(-1, n, n)
            parting[group] = np.sort_complex(np.linalg.eigvals(matrices)).T
            linear[group] = matrices.diagonal(axis1=1, axis2=2).T
    return Rates(parting[solution.wanted], linear[solution.wanted])


class Sensitivity:
    """The rates by the `variations`, and then by each sample of the material at index `sampled`."""

    def __init__(
        self,
        crystal: Crystal,
        polarization: str,
        variations: Sequence[Variation] = (),
        sampled: int | None = None,
    ) -> None:
        self._crystal, self._variations, self._sampled = crystal, variations, sampled
        self._polarization = POLARIZATIONS[polarization]
        self._weights: Weights | None = None
        grid: Any = None if sampled is None else crystal.materials[sampled].profile
        self.parameters = len(variations) + (grid.samples.size if grid else 0)
        self._changes = [
            (p, m, MaterialChange(crystal, variation, m, self._polarization))
            for p, variation in enumerate(variations)
            for m, material in enumerate(variation.lower.materials)
            if material != variation.upper.materials[m]
        ]

    def of(self, solution: Solution, k: Point) -> Rates:
        """`k` is the wave vector as the sweep names it. Collective."""
        return rates_from(solution, self.parameters, partial(self._products, solution, k))

    def _products(
        self, solution: Solution, k: Point, pairs: Array, f: Array
    ) -> tuple[Array, Array]:
        """wᴴ(∂T/∂p)u, shaped (pairs, parameters), and wᴴ(∂T/∂f)u."""
        problem, right, left = solution.vectors
        by_p, moments = self._integrals(solution, pairs, f)
        for p, m, change in self._changes:
            if moments[m].any():
                by_p[:, p] += (change.at(f) * moments[m]).sum(axis=1)
        for p, variation in enumerate(self._variations):
            if k in variation.k_rates:
                shift = variation.k_rates[k] @ self._crystal.lattice.reciprocal
                for n, (i, j) in enumerate(pairs):
                    by_k = problem.discretisation.operator(problem.form(f[n]).by_k(shift))
                    by_p[n, p] += problem.ranks.dot(left[:, i], by_k(right[:, [j]])[:, 0])
        slopes = densities.five_weights(problem.split, problem.split.slopes(f))
        return by_p, 2 * LAMBDA_PER_F2 * f * (slopes * moments).sum(axis=(0, 2))

    def _integrals(self, solution: Solution, pairs: Array, f: Array) -> tuple[Array, Array]:
        """What motion and profiles add to wᴴ(∂T/∂p)u, and the five products over each material."""
        problem, right, left = solution.vectors
        space, split = problem.space, problem.split
        if self._weights is None or self._weights.space is not space:
            how = self._crystal, self._polarization, self._variations, self._sampled
            self._weights = Weights(space, *how)
        used, hermitian = np.unique(pairs), left is right or np.array_equal(left, right)
        blocks = [right] if hermitian else [right, left]
        nodal = [
            np.array(space.nodes.with_ghosts(b[:, used]).T, complex, order="C") for b in blocks
        ]
        pairs = np.searchsorted(used, pairs)
        real = hermitian and split.lossless and len(pairs) == len(used)

        weights = densities.five_weights(split, split.coefficients(f))
        stress, energies = densities.to_stress(weights), densities.to_energies(weights)
        moments, count = np.zeros_like(weights), len(self._variations)
        by_p = np.zeros((len(pairs), self.parameters), complex)
        for batch in self._weights:
            fields, m = [densities.fields(n, batch, solution.k) for n in nodal], batch.material
            products = densities.five_products(fields[-1], fields[0], pairs)
            moments[m] += products.sum(axis=2)
            for matrices, rates in (
                (stress, batch.velocity_gradients),
                (energies, batch.regrading),
            ):
                if rates is not None:
                    by_p[:, :count] += densities.dots(matrices[m] @ products, rates, real)
            if batch.stencil is not None:
                rows = (energies[m] @ products).reshape(len(pairs), -1)
                by_p[:, count + batch.samples] += (batch.stencil @ rows.T).T
        return space.ranks.sum(by_p), space.ranks.sum(moments)
