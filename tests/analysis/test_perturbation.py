"""Group velocities where they are known exactly."""

import numpy as np
import pytest
from crystals import SQUARE

import pcphot
from pcphot import Crystal, Layer, Material, Sweep


def test_a_uniform_medium_with_a_turned_lossy_gyrotropic_mu():
    """ω² ε = k·a k with a = μᵀ / det μ, also in the limit of long waves."""
    mu = {"xx": 2 + 0.1j, "yy": 3, "zz": 1, "xy": 1j, "yx": -1j}
    material = Material("m", 4, mu=mu, angle=30)
    block = material.at(0.1)[1][:2, :2]
    a, k = (block + block.T) / 2 / np.linalg.det(block), np.array([0.1, 0.05])
    sweep = Sweep([(0, 0), k], "TM", window=(0, 0.1))
    result = pcphot.bands(Crystal(SQUARE, [], material), sweep, velocity=True, degree=2)
    exact = (a @ k / np.sqrt(4 * k @ a @ k)).real
    assert np.concatenate(result["TM"].velocity) == pytest.approx(np.array([exact] * 2), abs=1e-5)


def test_long_waves_in_a_lossy_stack_have_the_mean_permittivities():
    crystal = Crystal(SQUARE, [Layer((0, 0), 0.5, Material("m", 4 + 1j))])
    sweep = Sweep([(0, 0), (0.01, 0.01)], "TE", window=(0, 0.1))
    velocity = pcphot.bands(crystal, sweep, velocity=True, degree=3)["TE"].velocity[0][0]
    a = np.array([(1 + 1 / (4 + 1j)) / 2, 2 / (5 + 1j)])
    assert velocity == pytest.approx((a / np.sqrt(a.sum())).real, abs=1e-5)
