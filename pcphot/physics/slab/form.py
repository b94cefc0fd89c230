"""The form ∫ curl v̄ · a curl u + v̄ · b u in a slab, as a short sum of Kronecker products.

With E = (Eₜ, Ez), curl E = ẑ curlₜ Eₜ + ẑ × (∂z Eₜ − ∇ₜ Ez). In each stratum every term is a
matrix of the plane times one along z. No matrix of the whole slab is ever assembled.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.materials.models import Material
from pcphot.physics.slab.space import SlabSpace

# ẑ × q, for q in the plane.
_QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])
# Tensors that are this close to their transposes differ by the round-off of an inverse.
_SAME = 1e-13


def maxwell_weights(materials: Sequence[Material], f: ArrayLike) -> Array:
    """a = μ⁻¹ and b = −(2πf)² ε, shaped (…, materials, 2, 3, 3) for frequencies shaped (…)."""
    f = np.asarray(f, complex)
    squares = LAMBDA_PER_F2 * f[..., None, None] ** 2
    pairs = (material.at(f) for material in materials)
    weights = [np.stack([np.linalg.inv(mu), -squares * epsilon], -3) for epsilon, mu in pairs]
    return np.stack(weights, -4)


def maxwell_slopes(materials: Sequence[Material], f: complex) -> Array:
    """The derivatives of `maxwell_weights` by f."""
    slopes = []
    for material in materials:
        (epsilon, mu), (epsilon_slope, mu_slope) = material.at(f), material.at(f, slope=True)
        inverse, mass = np.linalg.inv(mu), 2 * f * epsilon + f**2 * epsilon_slope
        slopes.append([-inverse @ mu_slope @ inverse, -LAMBDA_PER_F2 * mass])
    return np.array(slopes)


class PlaneMatrices(NamedTuple):
    """One stratum's matrices on each cell of the plane.

    Attributes:
        tangential: For Eₜ and its curl in the plane.
        normal: For Ez.
        shear: For ∂z Eₜ − ∇ₜ Ez. It is None where the form has no stiffness.
    """

    tangential: Array
    normal: Array
    shear: Array | None


class SlabForm:
    """A form on a slab's space. It does not depend on the Bloch phase.

    Args:
        space: The elements.
        weights: a and b of each material, shaped (materials, 2, 3, 3). z must be an axis of both.
    """

    def __init__(self, space: SlabSpace, weights: Array) -> None:
        self.space, self.weights = space, weights if np.imag(weights).any() else np.real(weights)

    @property
    def adjoint(self) -> SlabForm:
        return SlabForm(self.space, self.weights.conj().swapaxes(-1, -2))

    @property
    def is_hermitian(self) -> bool:
        return self._equals(self.weights.conj().swapaxes(-1, -2))

    @property
    def is_symmetric(self) -> bool:
        """Whether each element's matrix is. On a grating, an xy entry takes a factor i."""
        mixed = self.space.plane.degrees.shape[1] == 1 and self.weights[..., 0, 1].any()
        return self._equals(self.weights.swapaxes(-1, -2)) and not mixed

    def _equals(self, other: Array) -> bool:
        sizes = abs(self.weights).max(axis=(-1, -2), keepdims=True)
        return bool((abs(self.weights - other) <= _SAME * sizes).all())

    @cached_property
    def matrices(self) -> list[PlaneMatrices]:
        """One entry for each of the space's strata."""
        plane, found = self.space.plane, []
        for stratum in self.space.strata:
            a, b = self.weights[stratum.filling].swapaxes(0, 1)
            a = a * ~self.space.conducting[:, stratum.intervals[0], None, None]
            graded = any(self.space.materials[m].profile for m in np.unique(stratum.filling))
            tangential, shear = plane.vector_mass(b[:, :2, :2], graded), None
            if a.any():
                tangential = tangential + plane.curl_curl(a[:, 2, 2])
                shear = plane.vector_mass(_QUARTER_TURN.T @ a[:, :2, :2] @ _QUARTER_TURN)
            found.append(PlaneMatrices(tangential, plane.scalar_mass(b[:, 2, 2], graded), shear))
        return found

    def at(self, k: Array, mass: SlabForm | None = None, factors: ArrayLike = 1.0) -> Operator:
        """The operator at a Cartesian wave vector, for one vector or for columns.

        A form without stiffness may be added as `mass`, with one of the `factors` for each column.
        """
        space, plane = self.space, self.space.plane
        spreads, gathers = plane.spreads(k)

        def apply(vectors: Array) -> Array:
            columns = np.ascontiguousarray(vectors, complex).reshape(space.size, -1)
            images = np.zeros_like(columns)
            given, wanted = space.parts(columns), space.parts(images)
            for n, (stratum, matrices) in enumerate(zip(space.strata, self.matrices, strict=True)):
                own = stratum.continuous, stratum.broken
                tangential, normal = [
                    (spread @ part[:, z].reshape(len(part), -1)).reshape(
                        len(plane), -1, z.stop - z.start, columns.shape[1]
                    )
                    for spread, part, z in zip(spreads, given, own, strict=True)
                ]
                column = stratum.column
                added = None if mass is None else (mass.matrices[n], factors)
                products = self.on_cells(
                    matrices,
                    column.mass,
                    column.derivative,
                    column.norms,
                    tangential,
                    normal,
                    added,
                )
                for gather, product, part, z in zip(gathers, products, wanted, own, strict=True):
                    summed = gather @ product.reshape(gather.shape[1], -1)
                    part[:, z] += summed.reshape(len(part), -1, columns.shape[1])
            return space.admissible(images).reshape(vectors.shape)

        return apply

    def on_cells(
        self,
        matrices: PlaneMatrices,
        mass: Array,
        derivative: Array,
        norms: Array,
        tangential: Array,
        normal: Array,
        added: tuple[PlaneMatrices, ArrayLike] | None = None,
    ) -> tuple[Array, Array]:
        """The form's action on coefficients that are shaped (cells, functions, z, vectors).

        `mass`, `derivative` and `norms` are those of a `ZElements`. `added` is another form without
        stiffness, and its factor for each vector.
        """
        gradient, norms = self.space.plane.local_gradient, norms[:, None]
        first, second = in_plane(matrices.tangential, tangential), in_plane(matrices.normal, normal)
        if added:
            first += in_plane(added[0].tangential, tangential * added[1])
            second += in_plane(added[0].normal, normal * added[1])
        first, second = along_z(mass, first), second * norms
        if matrices.shear is not None:
            shear = along_z(derivative, tangential) - in_plane(gradient, normal)
            shear = in_plane(matrices.shear, shear) * norms
            first += along_z(derivative.T, shear)
            second = np.subtract(second, in_plane(gradient.T, shear), out=second)
        return first, second

    def element_matrix(self, number: int) -> Array:
        """The matrix of one of the space's `elements`, on its unknowns and without their phases."""
        element, gradient = self.space.elements[number], self.space.plane.local_gradient
        matrices, (mass, stiffness, coupling, norms) = self._by_interval[element.interval]
        tangential, normal = matrices.tangential[element.cell], matrices.normal[element.cell]
        shear = 0 * tangential if matrices.shear is None else matrices.shear[element.cell]
        split = len(tangential) * len(mass)
        first = int(np.searchsorted(element.free, split))
        e, phi = np.divmod(element.free[:first], len(mass))
        v, psi = np.divmod(element.free[first:] - split, len(norms))

        def product(
            plane: Array, z: Array, rows: tuple[Array, ...], columns: tuple[Array, ...]
        ) -> Array:
            return plane[rows[0]].take(columns[0], 1) * z[rows[1]].take(columns[1], 1)

        t, n = (e, phi), (v, psi)
        matrix = np.empty((len(element.free),) * 2, np.result_type(tangential, normal, shear))
        matrix[:first, :first] = product(tangential, mass, t, t) + product(shear, stiffness, t, t)
        matrix[:first, first:] = product(shear @ gradient, coupling.T, t, n)
        matrix[first:, :first] = product(gradient.T @ shear, coupling, n, t)
        matrix[first:, first:] = product(normal + gradient.T @ shear @ gradient, norms, n, n)
        matrix *= element.signs
        matrix *= element.signs[:, None]
        return matrix

    @cached_property
    def _by_interval(self) -> list[tuple[PlaneMatrices, tuple[Array, ...]]]:
        """For each interval its matrices of the plane, and ∫φφ, ∫φ′φ′, −∫ψφ′ and ∫ψψ."""
        found: list[tuple[PlaneMatrices, tuple[Array, ...]]] = []
        for stratum, matrices in zip(self.space.strata, self.matrices, strict=True):
            for interval in stratum.intervals:
                own = self.space.column.part(interval, interval + 1)
                slopes = own.norms[:, None] * own.derivative
                found.append(
                    (matrices, (own.mass, own.derivative.T @ slopes, -slopes, np.diag(own.norms)))
                )
        return found


def in_plane(matrices: Array, coefficients: Array) -> Array:
    """One matrix, or one for each cell, times an array shaped (cells, functions, z, vectors)."""
    cells, functions, *rest = coefficients.shape
    flat = np.ascontiguousarray(coefficients).reshape(cells, functions, -1)
    product = matrices @ (flat if np.iscomplexobj(matrices) else flat.view(float))
    return np.asarray(product.view(complex).reshape(cells, -1, *rest))


def along_z(matrix: Array, coefficients: Array) -> Array:
    """A real matrix times complex coefficients that are shaped (…, z, vectors)."""
    return np.asarray((matrix @ np.ascontiguousarray(coefficients).view(float)).view(complex))
