"""df/dp = −wᴴ(∂T/∂p)u / wᴴ(∂T/∂f)u, for right and left modes u and w, and every parameter p.

With g = (∇ + ik)u and h = (∇ + ik)w, wᴴTu = ∫ L, where L = h̄·a g + b w̄u. If the points move with
the velocity V, and a and b change at the rates ȧ and ḃ as seen from a moving point, then

    wᴴ(∂T/∂p)u = ∫ h̄·ȧ g + ḃ w̄u + Sᵢⱼ ∂Vᵢ/∂xⱼ,    Sᵢⱼ = L δᵢⱼ − h̄ᵢ (a g)ⱼ − (h̄ a)ⱼ gᵢ.

The stress S belongs to the modes, so a further parameter costs one dot product. This volume form
is the exact derivative of the discrete problem. Unlike an integral along the interfaces, it stays
accurate where a corner makes the field singular.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pcphot.analysis.gradients.variation import Variation
from pcphot.analysis.gradients.weights import Batch, Weights
from pcphot.analysis.perturbation import multiple_modes
from pcphot.arrays import Array, Point
from pcphot.fem import basis
from pcphot.geometry.crystal import Crystal
from pcphot.operators.polarization import POLARIZATIONS
from pcphot.operators.split import LAMBDA_PER_F2, SplitForm
from pcphot.solvers.solution import Solution


@dataclass(frozen=True, eq=False)
class Rates:
    """df/dp of the wanted modes, shaped (modes, parameters).

    The two differ only at a multiple mode, where df/dp is a small matrix. `parting` has its
    eigenvalues in rising order: the slopes of the bands as that one parameter grows. `linear` has
    its diagonal, which is linear in p and so suits an optimiser. Their sums agree.
    """

    parting: Array
    linear: Array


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
        self._polarization, self._weights = POLARIZATIONS[polarization], list[Weights]()
        samples = 0 if sampled is None else crystal.materials[sampled].profile.samples.size  # type: ignore[union-attr]
        self.parameters = len(variations) + samples
        self._changes = [
            (p, m)
            for p, v in enumerate(variations)
            for m, (lower, upper) in enumerate(
                zip(v.lower.materials, v.upper.materials, strict=True)
            )
            if lower != upper
        ]

    def of(self, solution: Solution, k: Point) -> Rates:
        """`k` is the wave vector as the sweep names it. Collective."""
        wanted = set(solution.wanted.tolist())
        groups = multiple_modes(solution)
        groups = [g for g in groups if wanted.intersection(g) and solution.f[g[0]] != 0]
        parting = np.zeros((len(solution.f), self.parameters), complex)
        linear = parting.copy()
        if groups:
            pairs = np.array([(i, j) for group in groups for i in group for j in group])
            f = np.concatenate([[solution.f[g].mean()] * len(g) ** 2 for g in groups])
            by_p, by_f = self._products(solution, k, pairs, f)
            simple = np.concatenate([[len(g) == 1] * len(g) ** 2 for g in groups])
            parting[pairs[simple, 0]] = linear[pairs[simple, 0]] = (
                -by_p[simple] / by_f[simple, None]
            )
            for group in (g for g in groups if len(g) > 1):
                rows, size = np.isin(pairs[:, 0], group), len(group)
                matrices = -np.linalg.inv(by_f[rows].reshape(size, size)) @ by_p[rows].T.reshape(
                    -1, size, size
                )
                parting[group] = np.sort_complex(np.linalg.eigvals(matrices)).T
                linear[group] = matrices.diagonal(axis1=1, axis2=2).T
        return Rates(parting[solution.wanted], linear[solution.wanted])

    def _products(
        self, solution: Solution, k: Point, pairs: Array, f: Array
    ) -> tuple[Array, Array]:
        """wᴴ(∂T/∂p)u, shaped (pairs, parameters), and wᴴ(∂T/∂f)u."""
        problem, right, left = solution.vectors
        space, split = problem.space, problem.split
        if not self._weights or self._weights[0].space is not space:
            how = self._crystal, self._polarization, self._variations, self._sampled
            self._weights = [Weights(space, *how)]
        used = np.unique(pairs)
        of_left, of_right = np.searchsorted(used, pairs.T)
        blocks = [right] if left is right else [right, left]
        nodal = [space.nodes.with_ghosts(block[:, used]).T.astype(complex) for block in blocks]

        values = _five_weights(split, split.coefficients(f))
        moments = np.zeros((len(values), len(pairs), 5), complex)
        by_p = np.zeros((len(pairs), self.parameters), complex)
        count = len(self._variations)
        for batch in self._weights[0]:
            fields = [_fields(some, batch, space.degree, solution.k) for some in nodal]
            products = _five_products(fields[-1].conj(), fields[0], batch, of_left, of_right)
            moments[batch.material] += products.sum(axis=2)
            weights = values[batch.material]
            if batch.velocity_gradients is not None:
                by_p[:, :count] += _dots(_stress(weights) @ products, batch.velocity_gradients)
            if batch.regrading is not None or batch.stencil is not None:
                densities = (weights[:, None] * _STIFFNESS_AND_MASS) @ products
                if batch.regrading is not None:
                    by_p[:, :count] += _dots(densities, batch.regrading)
                if batch.stencil is not None:
                    by_p[:, count:] += (batch.stencil @ densities.reshape(len(pairs), -1).T).T
        moments, by_p = space.ranks.sum(moments), space.ranks.sum(by_p)

        for p, m in self._changes:
            if moments[m].any():
                change = self._material_change(self._variations[p], m, f)
                by_p[:, p] += (change * moments[m]).sum(axis=1)
        for p, variation in enumerate(self._variations):
            if k in variation.k_rates:
                shift = variation.k_rates[k] @ self._crystal.lattice.reciprocal
                for n, (i, j) in enumerate(pairs):
                    by_k = problem.discretisation.operator(problem.form(f[n]).by_k(shift))
                    by_p[n, p] += space.ranks.dot(left[:, i], by_k(right[:, [j]])[:, 0])
        by_lambda = (_five_weights(split, split.slopes(f)) * moments).sum(axis=(0, 2))
        return by_p, 2 * LAMBDA_PER_F2 * f * by_lambda

    def _material_change(self, variation: Variation, index: int, f: Array) -> Array:
        """The rates of one material's five weights, shaped (pairs, 5)."""
        own, sides = self._crystal.materials[index], (variation.lower, variation.upper)
        fits = [[scalar.fit for scalar in side.materials[index].scalars] for side in sides]
        weights = []
        for side in sides:
            material, at = side.materials[index], f
            if any(fits[0]) and fits[0] != fits[1]:
                # Two fits differ by far more than the step does. The data only shift in f, with a.
                material, at = own, f * self._crystal.lattice.constant / side.lattice.constant
            a, b = self._polarization.stiffness(material, at), self._polarization.mass(material, at)
            weights.append(np.column_stack([a.reshape(-1, 4), -LAMBDA_PER_F2 * f**2 * b]))
        return np.asarray((weights[1] - weights[0]) / variation.step)


# L is a sum of five products: h̄ₓgₓ, h̄ₓgᵧ, h̄ᵧgₓ, h̄ᵧgᵧ and w̄u.
_STIFFNESS_AND_MASS = np.array([[1, 1, 1, 1, 0], [0, 0, 0, 0, 1]])


def _five_weights(split: SplitForm, coefficients: Array) -> Array:
    """The entries of a, and b, shaped (materials, pairs, 5)."""
    a, b = split.tensors(coefficients), split.mass.T @ coefficients
    return np.concatenate([a.reshape(*b.shape, 4), b[..., None]], axis=-1)


def _stress(weights: Array) -> Array:
    """The matrices that take the five products to Sₓₓ, Sₓᵧ, Sᵧₓ and Sᵧᵧ."""
    xx, xy, yx, yy, b = weights.T
    zero = np.zeros_like(b)
    rows = [
        [-xx, zero, zero, yy, b],
        [-yx - xy, -yy, -yy, zero, zero],
        [zero, -xx, -xx, -xy - yx, zero],
        [xx, zero, zero, -yy, b],
    ]
    return np.moveaxis(np.array(rows), -1, 0).copy()


def _fields(nodal: Array, batch: Batch, degree: int, k: Array) -> Array:
    """gₓ, gᵧ and u at the batch's points, shaped (modes, 3, points)."""
    value, slope = basis.at_quadrature(degree)
    on_cells = nodal.take(batch.nodes, axis=1).view(float)
    flat, steep = ((m @ on_cells).reshape(len(nodal), degree + 1, -1) for m in (value, slope))
    u, by_xi, by_eta = (
        (m @ half).view(complex).reshape(len(nodal), -1)
        for m, half in ((value, flat), (value, steep), (slope, flat))
    )
    fields = np.empty((len(nodal), 3, u.shape[1]), complex)
    for axis, (of_xi, of_eta) in enumerate(batch.inverse):
        fields[:, axis] = of_xi * by_xi + of_eta * by_eta + 1j * k[axis] * u
    fields[:, 2] = u
    return fields


def _five_products(test: Array, trial: Array, batch: Batch, left: Array, right: Array) -> Array:
    """Of the pairs `left` and `right` of modes, with the points' weights: (pairs, 5, points)."""
    test *= batch.weights[[0, 0, 1]]
    if len(left) > len(test):
        test, trial = test[left], trial[right]
    products = np.empty((len(left), 5, test.shape[2]), complex)
    for i in range(2):
        np.multiply(test[:, i, None], trial[:, :2], out=products[:, 2 * i : 2 * i + 2])
    np.multiply(test[:, 2], trial[:, 2], out=products[:, 4])
    return products


def _dots(densities: Array, weights: Array) -> Array:
    """Of complex rows with real ones, shaped (pairs, parameters), in real arithmetic."""
    rows = densities.reshape(len(densities), -1)
    real, imaginary = np.split(np.concatenate([rows.real, rows.imag]) @ weights.T, 2)
    return np.asarray(real + 1j * imaginary)
