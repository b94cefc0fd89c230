"""Zeros in a strip between two branch points."""

import numpy as np
import pytest

from pcphot.solvers.response.roots import Strip, roots_in

STRIP = Strip(0.2, 0.5, -0.02, 0.03)


def found(zeros, more=lambda f: 1.0):
    def logarithm(f):
        return (
            np.log(f[:, None] - np.array(zeros)).sum(axis=1) + np.log(more(f) + 0j) + 30 * np.log(f)
        )

    return np.sort_complex(roots_in(logarithm, STRIP))


def test_multiple_close_and_marginal_zeros_are_all_found():
    inside = [0.25, 0.25, 0.25, 0.3 - 1e-9j, 0.3000001 - 1e-9j, 0.4 - 0.019999j]
    assert found([*inside, 0.41 - 0.020001j, 0.19, 0.51]) == pytest.approx(inside, abs=1e-11)


def test_many_zeros_are_found_in_parts():
    rng = np.random.default_rng(0)
    inside = np.sort(rng.uniform(0.2, 0.5, 40)) - 1j * rng.uniform(0, 0.02, 40)
    assert found(inside) == pytest.approx(inside, abs=1e-11)


@pytest.mark.parametrize("kappa", [1e-2, 1e-4, 1e-6])
def test_a_zero_beside_a_branch_point_counts_only_on_its_own_sheet(kappa):
    bound = found([0.3], lambda f: np.sqrt(0.5 - f) - kappa)
    assert bound == pytest.approx([0.3, 0.5 - kappa**2], abs=2e-13)
    assert found([0.3], lambda f: np.sqrt(0.5 - f) + kappa) == pytest.approx([0.3])
