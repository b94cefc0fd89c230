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


def material_moments(
    space: Space, right: Array, left: Array, k: Array, materials: int
) -> tuple[Array, Array]:
    """∫ conj(gᵢ(w)) gⱼ(u) with g = ∇ + ik, and ∫ w̄u, over each material. Collective.

    u and w are the same column of `right` and of `left`. The shapes are (materials, 2, 2, vectors)
    and (materials, vectors), and the medium's profiles are included. So wᴴTu is the sum of these
    times T's weights. Unlike that product, they keep their precision for a nearly constant field.
    """
    value, slope = basis.at_quadrature(space.degree)
    blocks = [space.nodes.with_ghosts(v) for v in ([right] if left is right else [right, left])]
    gradients = np.zeros((materials, 2, 2, right.shape[1]), complex)
    products = np.zeros((materials, right.shape[1]), complex)

    def at_points(nodal: Array, jacobian: Array) -> tuple[Array, Array]:
        u, varying = basis.along_both(value, value, nodal), nodal - nodal[:, :1, :1]
        by_xi, by_eta = (
            basis.along_both(*pair, varying) for pair in ((value, slope), (slope, value))
        )
        by_x, by_y = gradient(jacobian, by_xi, by_eta)
        return u, np.stack([by_x + 1j * k[0] * u, by_y + 1j * k[1] * u])

    for chunk in space.chunks():
        jacobian, material = space.jacobians(chunk), space.material[chunk]
        sampled = [at_points(block[space.nodes.index[chunk]], jacobian) for block in blocks]
        (u, of_u), (w, of_w) = sampled[0], sampled[-1]
        stiffness, mass = (point_weights(space, jacobian) * space.profiles(chunk))[..., None]
        np.add.at(
            gradients, material, np.einsum("acjim,bcjim->cabm", of_w.conj() * stiffness, of_u)
        )
        np.add.at(products, material, (w.conj() * mass * u).sum(axis=(1, 2)))
    return space.ranks.sum(gradients), space.ranks.sum(products)


def material_energies(space: Space, vectors: Array, k: Array, materials: int) -> Array:
    """∫|(∇ + ik)u|² and ∫|u|² over each material, shaped (2, materials, vectors). Collective."""
    gradients, squares = material_moments(space, vectors, vectors, k, materials)
    return np.stack([gradients[:, 0, 0] + gradients[:, 1, 1], squares]).real


def random_loads(space: Space, form: Form, count: int) -> Array:
    """Complex Gaussian columns whose covariance is the matrix of a definite form at k = 0.

    Each tests white noise at the quadrature points against √a ∇v and √c v. Collective.
    """
    generator = np.random.default_rng(space.ranks.rank)
    value, slope = basis.at_quadrature(space.degree)
    roots = np.linalg.cholesky(form.stiffness)
    loads = np.empty((*space.nodes.index.shape, count), complex)
    for chunk in space.chunks():
        jacobian = space.jacobians(chunk)
        material = space.material[chunk]
        stiffness, mass = np.sqrt(point_weights(space, jacobian) * space.profiles(chunk) / 2)[
            ..., None
        ]
        x, y, u = generator.standard_normal((3, *mass.shape[:3], 2 * count)).view(complex)
        root = np.moveaxis(roots[material], 0, -1)[..., None, None, None] * stiffness
        by_xi, by_eta = gradient(
            jacobian.swapaxes(-1, -2), root[0, 0] * x, root[1, 0] * x + root[1, 1] * y
        )
        u = u * mass * np.sqrt(form.mass.real)[material, None, None, None]
        loads[chunk] = basis.along_both(value.T, value.T, u)
        loads[chunk] += basis.along_both(value.T, slope.T, by_xi)
        loads[chunk] += basis.along_both(slope.T, value.T, by_eta)
    return space.admissible(
        np.stack([space.sum_cells(loads[..., n]) for n in range(count)], axis=1)
    )


class MaterialSamples:
    """The map S from a vector to √weight · u at one material's quadrature points: SᴴS = Mₘ."""

    def __init__(self, space: Space, material: int) -> None:
        self._space = space
        self._cells = np.flatnonzero(space.material == material)
        self._index = space.nodes.index[self._cells]
        weights = point_weights(space, space.jacobians(self._cells))
        self._roots = np.sqrt(weights * space.profiles(self._cells)[1])
        self._value = basis.at_quadrature(space.degree)[0]
        self.size = self._roots.size

    def __call__(self, vector: Array) -> Array:
        nodal = self._space.nodes.with_ghosts(vector[:, None])[:, 0][self._index]
        return (_on_cells(self._value, nodal) * self._roots).ravel()

    def adjoint(self, samples: Array) -> Array:
        weighted = samples.reshape(self._roots.shape) * self._roots
        space = self._space
        return space.admissible(space.sum_cells(_on_cells(self._value.T, weighted), self._cells))


def _on_cells(matrix: Array, values: Array) -> Array:
    """Apply a matrix along both axes of (cells, η, ξ) values, as two large products."""
    for _ in range(2):
        values = np.tensordot(values, matrix, (1, 1))
    return values
