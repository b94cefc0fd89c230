"""Edge elements: continuity, the exact sequence, and the plane waves of an empty lattice."""

import numpy as np
import pytest
from scipy.linalg import eigh

from pcphot import Circle, Crystal, Lattice, Material
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.fem.hcurl.values import at_points, on_grid
from pcphot.mesh.build import build_mesh

K = np.array([1.3, -0.7])
ROD = Crystal(Lattice.hexagonal(), [Circle((0.1, 0), 0.3, Material("rod", 4))])


def noise(size):
    return np.random.default_rng(1).standard_normal((size, 2)).view(complex)


@pytest.mark.parametrize(
    ("crystal", "degree", "level"),
    [(ROD, 4, 0), (ROD, 2, 1), (Crystal(Lattice.square(), []), 7, 0)],
)
def test_curl_curl_has_the_gradients_and_the_plane_waves(crystal, degree, level):
    space = EdgeSpace(build_mesh(crystal), degree, level)
    curl, mass = (space.edges.assemble(m, K) for m in (space.curl_curl(), space.vector_mass()))
    assert abs(curl @ space.gradient(K)).max() < 1e-10
    values = eigh(curl.toarray(), mass.toarray(), eigvals_only=True)
    zeros = space.scalars.size
    assert abs(values[:zeros]).max() < 1e-8
    assert values[zeros] == pytest.approx(K @ K, rel=1e-3)


def test_a_lower_degree_is_the_first_unknowns():
    mesh = build_mesh(ROD)
    low, high = (EdgeSpace(mesh, degree) for degree in (3, 5))
    small, large = (s.edges.assemble(s.vector_mass(), K).toarray() for s in (low, high))
    assert np.allclose(small, large[: len(small), : len(small)], atol=1e-3)


def test_tangential_fields_are_continuous_with_varying_degrees():
    mesh = build_mesh(ROD)
    space = EdgeSpace(mesh, 2 + np.arange(len(mesh)) % 3, 1)
    vector = noise(space.both.size)
    where, jacobian = mesh.map(np.arange(len(mesh))[:, None], [0.2, 0.7], 1.0)
    tangent = jacobian[..., 0].reshape(-1, 2)
    step = 1e-9 * tangent[:, ::-1] * [1, -1]
    one, other = (at_points(space, vector, K, where.reshape(-1, 2) + s) for s in (step, -step))
    assert np.allclose(one.scalar, other.scalar, atol=1e-6)
    assert np.allclose(((one.field - other.field)[..., 0] * tangent.T).sum(axis=0), 0, atol=1e-5)
    assert not np.allclose(one.field, other.field, atol=1e-2)


def test_values_on_a_grid_give_the_matrices():
    space = EdgeSpace(build_mesh(ROD), 3)
    vector, tensor = noise(space.both.size), np.array([[2, 1j], [0.3, 1]])
    t, weights = space.rule
    values = on_grid(space, space.both.on_cells(vector, K), t)
    areas = np.linalg.det(space.grid.map(t)[1]) * np.outer(weights, weights)
    edge, field = vector[: space.edges.size, 0], values.field[..., 0]
    assert edge.conj() @ space.edges.assemble(space.vector_mass(tensor), K) @ edge == pytest.approx(
        np.einsum("acji,ab,bcji,cji", field.conj(), tensor, field, areas)
    )
    assert np.allclose(at_points(space, vector, K, space.points()).curl, values.curl.reshape(-1, 1))
