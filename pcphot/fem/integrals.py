"""Fields at the quadrature points, and integrals over each material."""

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.form import Form
from pcphot.fem.space import Space, determinant, gradient


def point_weights(space: Space, jacobian: Array) -> Array:
    """The area that each quadrature point stands for."""
    weights = basis.quadrature(space.degree)[1]
    return determinant(jacobian) * weights * weights[:, None]


def material_energies(space: Space, vectors: Array, k: Array, materials: int) -> Array:
    """∫|(∇ + ik)u|² and ∫|u|² over each material, shaped (2, materials, vectors). Collective.

    Sums of squares keep their relative precision for a nearly constant u, as uᴴAu does not.
    """
    value, slope = basis.at_quadrature(space.degree)
    values = space.nodes.with_ghosts(vectors)
    totals = np.zeros((2, materials, vectors.shape[1]))
    for chunk in space.chunks():
        nodal, jacobian = values[space.nodes.index[chunk]], space.jacobians(chunk)
        u, varying = basis.along_both(value, value, nodal), nodal - nodal[:, :1, :1]
        by_x, by_y = gradient(
            jacobian,
            basis.along_both(value, slope, varying),
            basis.along_both(slope, value, varying),
        )
        squares = abs(by_x + 1j * k[0] * u) ** 2 + abs(by_y + 1j * k[1] * u) ** 2, abs(u) ** 2
        weights = point_weights(space, jacobian)
        for total, square in zip(totals, squares, strict=True):
            np.add.at(total, space.material[chunk], np.einsum("cji,cjim->cm", weights, square))
    return space.ranks.sum(totals)


def random_loads(space: Space, form: Form, count: int) -> Array:
    """Complex Gaussian columns whose covariance is the matrix of a definite form at k = 0.

    Each tests white noise at the quadrature points against √a ∇v and √c v. Collective.
    """
    generator = np.random.default_rng(space.ranks.rank)
    value, slope = basis.at_quadrature(space.degree)
    loads = np.empty((*space.nodes.index.shape, count), complex)
    for chunk in space.chunks():
        jacobian = space.jacobians(chunk)
        a, _, _, c = np.sqrt(form.real[:, space.material[chunk], None, None, None])
        roots = np.sqrt(point_weights(space, jacobian) / 2)[..., None]
        x, y, u = generator.standard_normal((3, *roots.shape[:3], 2 * count)).view(complex) * roots
        by_xi, by_eta = gradient(jacobian.swapaxes(-1, -2), a * x, a * y)
        loads[chunk] = basis.along_both(value.T, value.T, c * u)
        loads[chunk] += basis.along_both(value.T, slope.T, by_xi)
        loads[chunk] += basis.along_both(slope.T, value.T, by_eta)
    return np.stack([space.sum_cells(loads[..., n]) for n in range(count)], axis=1)


class MaterialSamples:
    """The map S from a vector to √weight · u at one material's quadrature points: SᴴS = Mₘ."""

    def __init__(self, space: Space, material: int) -> None:
        self._space = space
        self._cells = np.flatnonzero(space.material == material)
        self._index = space.nodes.index[self._cells]
        self._roots = np.sqrt(point_weights(space, space.jacobians(self._cells)))
        self._value = basis.at_quadrature(space.degree)[0]
        self.size = self._roots.size

    def __call__(self, vector: Array) -> Array:
        nodal = self._space.nodes.with_ghosts(vector[:, None])[:, 0][self._index]
        return (_on_cells(self._value, nodal) * self._roots).ravel()

    def adjoint(self, samples: Array) -> Array:
        weighted = samples.reshape(self._roots.shape) * self._roots
        return self._space.sum_cells(_on_cells(self._value.T, weighted), self._cells)


def _on_cells(matrix: Array, values: Array) -> Array:
    """Apply a matrix along both axes of (cells, η, ξ) values, as two large products."""
    for _ in range(2):
        values = np.tensordot(values, matrix, (1, 1))
    return values
