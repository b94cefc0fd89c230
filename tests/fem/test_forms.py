"""Forms with tensors, against plane waves, and the error estimate against a known series."""

import numpy as np
import pytest
from crystals import disk

from pcphot.engines.direct.engine import DirectEngine
from pcphot.fem import basis
from pcphot.fem.form import bloch_form
from pcphot.fem.integrals import material_moments
from pcphot.fem.tail import SHELLS, missing_energy
from pcphot.mesh.build import build_mesh

TENSOR = np.array([[2 + 0.1j, 0.3 + 0.5j], [0.7 - 0.2j, 1.5]])
K, G = np.array([0.7, -0.4]), 2 * np.pi * np.array([1, -1])


@pytest.fixture(scope="module")
def plane_wave():
    discretisation = DirectEngine().discretise(build_mesh(disk(2.0)), 12)
    space = discretisation.space
    u = np.empty(space.size, complex)
    u[space.nodes.index] = np.exp(1j * space.map(basis.nodes(12))[0] @ G)
    return discretisation, u


def test_a_form_and_its_derivatives_on_a_plane_wave(plane_wave):
    discretisation, u = plane_wave
    form, q, (x, y) = bloch_form([TENSOR] * 2, 3.0, K), K + G, np.eye(2)
    for one, exact in [
        (form, q @ TENSOR @ q + 3),
        (form.adjoint, np.conj(q @ TENSOR @ q + 3)),
        (form.by_k(x), x @ (TENSOR + TENSOR.T) @ q),
        (form.by_k(x).by_k(y), TENSOR[0, 1] + TENSOR[1, 0]),
    ]:
        assert np.vdot(u, discretisation.operator(one)(u)) == pytest.approx(exact, rel=1e-7)


def test_moments_add_up_to_the_form(plane_wave):
    discretisation, _ = plane_wave
    u, w = np.random.default_rng(0).standard_normal((2, discretisation.space.size, 2)).view(complex)
    form = bloch_form([TENSOR, 2 * TENSOR.T], [3.0, 1j], K)
    gradients, products = material_moments(discretisation.space, u, w, K, 2)
    total = (form.stiffness * gradients[..., 0]).sum() + form.mass @ products[:, 0]
    assert total == pytest.approx(np.vdot(w, discretisation.operator(form)(u)))


@pytest.mark.parametrize("rate", [0.1, 0.3, 0.55])
@pytest.mark.parametrize("emptied", [slice(0), slice(0, None, 2), slice(1, None, 2)])
def test_the_estimate_covers_a_geometric_series(rate, emptied):
    """Symmetry may empty the even or the odd shells."""
    series = rate ** np.arange(100.0)
    series[emptied] = 0
    estimate, exact = missing_energy(series[SHELLS - 1 :: -1], 16)[0], series[SHELLS:].sum()
    assert exact / 3 < estimate < 20 * exact
