"""Bloch modes on one fixed set of points, and their overlaps in the energy's inner product.

For modes of frequencies f and g that product is −∫ ū [T(f) − T(g)] / [λ(f) − λ(g)] v. Without
dispersion it is ∫ ε Ēz Ez in TM and ∫ μ H̄z Hz in TE. With dispersion it still makes the modes of
one wave vector orthogonal, and a mode's norm is its stored energy.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.errors import InputError
from pcphot.fem import basis, cells
from pcphot.fem.space import Space, determinant, gradient
from pcphot.mesh.blocks import Mesh
from pcphot.physics.scalar.split import SplitForm
from pcphot.solvers.solution import Solution

MOST_POINTS = 20_000
"""Every solved wave vector keeps its modes at these points, which takes 160 kB for each band."""

LOWEST_FREQUENCY = 1e-6
"""Stands in for f = 0, where the slopes of some dispersive coefficients are unbounded."""

EQUAL_FREQUENCIES = 1e-5
"""Below this relative distance a mean slope is nearer to the divided difference than round-off."""


@dataclass(frozen=True, eq=False)
class States:
    """The modes at the Cartesian wave vector `k`: frequencies `f` with absolute `errors`.

    `values` holds their periodic parts, shaped (points, modes), and `gradients` holds ∇ + ik of
    them where the stiffness is dispersive. Multiplied by `whitening` they are orthonormal.
    """

    k: Array
    f: Array
    errors: Array
    coefficients: Array
    slopes: Array
    values: Array
    gradients: Array
    whitening: Array

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + self.gradients.nbytes

    def reversed(self) -> States:
        """The modes at −k, if the crystal is lossless and reciprocal."""
        conjugates = {name: getattr(self, name).conj() for name in _COMPLEX_FIELDS}
        return replace(self, k=-self.k, **conjugates)


_COMPLEX_FIELDS = ("values", "gradients", "whitening")


class Rule(NamedTuple):
    """Quadrature `points`, sorted by `material`.

    `roots` has the square roots of their weights, with the stiffness' profile and with the mass'.
    """

    points: Array
    material: Array
    roots: Array


def quadrature_rule(solved: Space, coarsest: Mesh) -> Rule:
    """Gauss points in the cells of `solved`, or if those are too many, in the coarsest blocks."""
    space, across = Space(solved.mesh, 1, solved.level), solved.degree + 1
    if len(space.cells) * across**2 > MOST_POINTS:
        space = Space(replace(coarsest, medium=solved.mesh.medium), 1)
        across = max(2, int((MOST_POINTS / len(coarsest)) ** 0.5))
    nodes, weights = basis.gauss(across)
    by_material = np.argsort(space.material, kind="stable")
    points, jacobian = space.map(nodes, by_material)
    areas = determinant(jacobian) * weights * weights[:, None]
    roots = np.sqrt(areas * space.profiles(by_material, nodes)).reshape(2, -1, 1)
    return Rule(points.reshape(-1, 2), np.repeat(space.material[by_material], across**2), roots)


class Sampler:
    """Takes solutions on any mesh to the points of one rule. `f` is any of their frequencies."""

    def __init__(self, rule: Rule, split: SplitForm, f: float) -> None:
        self._split, (self._points, material, self._roots) = split, rule
        slopes = split.tensors(split.slopes(max(f, LOWEST_FREQUENCY)))
        self._dispersive = np.flatnonzero(slopes.any(axis=(1, 2))[material])
        self._value_runs, self._gradient_runs = _runs(material), _runs(material[self._dispersive])
        self._space: Space | None = None
        self._phases: dict[tuple[float, ...], Array] = {}

    def states(self, solution: Solution) -> States:
        """The solution's wanted modes. Collective."""
        space, wanted = solution.vectors.problem.space, solution.wanted
        if space is not self._space:
            self._space, self._evaluate = space, _evaluation(space, self._points, self._dispersive)
        nodal = space.nodes.with_ghosts(solution.vectors.right[:, wanted])
        nodal = np.ascontiguousarray(nodal, complex)
        sampled = space.ranks.sum(self._evaluate @ nodal.view(float)).view(complex)
        values, gradients = np.split(sampled, [len(self._points)])
        gradients = gradients.reshape(2, len(self._dispersive), len(wanted))
        gradients = gradients + 1j * solution.k[:, None, None] * values[self._dispersive]
        f = solution.f[wanted].real.clip(LOWEST_FREQUENCY)
        states = States(
            solution.k,
            f,
            solution.errors[wanted] * f.clip(0.01),
            self._split.coefficients(f),
            self._split.slopes(f),
            (self._roots[1] * values).astype(np.complex64),
            (self._roots[0, self._dispersive] * gradients).astype(np.complex64),
            np.eye(len(f)),
        )
        try:
            factor = np.linalg.cholesky(self.overlap(states, states, np.zeros(2)))
        except np.linalg.LinAlgError:
            raise InputError(
                "some modes have no positive energy, so they have no Berry phase: "
                "real_part materials allow that inside an absorption line"
            ) from None
        return replace(states, whitening=np.linalg.inv(factor).conj().T)

    def overlap(self, here: States, there: States, step: Array) -> Array:
        """⟨uₘ(k) | uₙ(k + step)⟩, where the wave vector of `there` is equivalent to k + step."""
        values, gradients = there.values, there.gradients
        # The same Bloch wave, written with k + G, has the periodic part u exp(−iG·r).
        apart: Array = here.k + step - there.k
        shift = tuple(apart.round(9).tolist())
        if any(shift):
            if shift not in self._phases:
                self._phases[shift] = np.exp(-1j * self._points @ shift).astype(np.complex64)
            phase = self._phases[shift][:, None]
            values, gradients = values * phase, gradients * phase[self._dispersive]

        weights = -_divided_differences(here, there)
        mass = np.tensordot(self._split.mass.T, weights, 1)
        conjugate = here.values.conj().T
        total = sum(mass[m] * (conjugate[:, run] @ values[run]) for m, run in self._value_runs)
        for m, run in self._gradient_runs:
            products = here.gradients[:, None, run].conj().swapaxes(2, 3) @ gradients[None, :, run]
            total = total + np.einsum("pqij,ijpq->pq", self._split.tensors(weights)[m], products)
        return np.asarray(here.whitening.conj().T @ total @ there.whitening)


def _divided_differences(here: States, there: States) -> Array:
    """Of each term's coefficient by λ, shaped (terms, modes here, modes there)."""
    f, g = here.f[:, None], there.f
    equal = abs(f - g) < EQUAL_FREQUENCIES * g
    rise = here.coefficients[:, :, None] - there.coefficients[:, None]
    mean = (here.slopes[:, :, None] + there.slopes[:, None]) / 2
    return np.where(equal, mean, rise / np.where(equal, 1, LAMBDA_PER_F2 * (f**2 - g**2)))


def _runs(material: Array) -> list[tuple[int, slice]]:
    """The part that each material takes of a sorted list."""
    found = zip(*np.unique(material, return_index=True, return_counts=True), strict=True)
    return [(index, slice(first, first + count)) for index, first, count in found]


def _evaluation(space: Space, points: Array, with_gradient: Array) -> Any:
    """The sparse matrix from this rank's nodal values to u at the points, then ∂ₓu and ∂ᵧu at some.

    The rows of points in other ranks' cells are zero.
    """
    from scipy.sparse import csr_array

    block, xi, eta = space.mesh.locate(points)
    across = 1 << space.level
    column, row = (np.clip(t * across, 0, across - 1).astype(int) for t in (xi, eta))
    cell = cells.number(block, column, row, space.level) - space.cells[:1].sum()
    knots = basis.nodes(space.degree)
    in_xi, slope_xi = basis.lagrange(knots, xi * across - column)
    in_eta, slope_eta = basis.lagrange(knots, eta * across - row)

    def products(along_eta: Array, along_xi: Array, which: Array | slice) -> Array:
        return (along_eta[which, :, None] * along_xi[which, None]).reshape(-1, len(knots) ** 2)

    jacobian = space.mesh.map(block, xi, eta)[1][with_gradient] / across
    by_xi, by_eta = (products(*p, with_gradient) for p in ((in_eta, slope_xi), (slope_eta, in_xi)))
    rows = np.vstack([products(in_eta, in_xi, slice(None)), *gradient(jacobian, by_xi, by_eta)])
    cell = np.concatenate([cell, cell[with_gradient], cell[with_gradient]])
    mine = (cell >= 0) & (cell < len(space.cells))
    starts = np.append(0, np.cumsum(mine)) * len(knots) ** 2
    entries = rows[mine].ravel(), space.nodes.index[cell[mine]].ravel(), starts
    return csr_array(entries, shape=(len(rows), space.size + len(space.nodes.ghosts)))
