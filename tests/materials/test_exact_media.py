"""Tensors, conductors and graded media against spectra that are known without the solver."""

import numpy as np
import pytest
from scipy import linalg, special

import pcphot
from pcphot import Circle, Crystal, InputError, Lattice, Layer, Lorentz, Material, Sweep
from pcphot.materials.models import PEC, Tensor

SQUARE, K = Lattice.square(), (0.31, 0.12)
ORDERS = np.arange(-20, 21)


def solve(crystal, polarization, k=K, tolerance=1e-6, **wanted):
    sweep = Sweep([k], polarization, **(wanted or {"count": 4}))
    result = pcphot.bands(crystal, sweep, tolerance=tolerance, gaps=False)
    bands = result[polarization]
    assert not result.shortfalls
    return bands.frequency[0] + (0 if bands.imag is None else 1j * bands.imag[0])


def test_a_uniform_medium_has_the_plane_waves_of_maxwells_equations():
    epsilon = np.array([[5, 1 + 2j, 0], [1 - 2j, 3, 0], [0, 0, 4]])
    mu = np.array([[2, -0.3j, 0], [0.3j, 1.2, 0], [0, 0, 1.5]])
    tensors = [Tensor(*np.diag(t), t[0, 1], t[1, 0]) for t in (epsilon, mu)]
    crystal = Crystal(SQUARE, [], Material("m", tensors[0], mu=tensors[1], angle=25))
    turn = linalg.expm(np.radians(25) * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]]))
    epsilon, mu = turn @ epsilon @ turn.T, turn @ mu @ turn.T
    exact = {"TM": [], "TE": []}
    for i, j in np.ndindex(7, 7):
        curl = np.cross([K[0] + i - 3, K[1] + j - 3, 0], np.eye(3))
        squares, fields = linalg.eigh(curl.T @ np.linalg.inv(mu) @ curl, epsilon)
        for square, field in zip(squares[1:], fields.T[1:], strict=True):
            exact["TM" if abs(field[2]) > 1e-6 else "TE"].append(square**0.5)
    for name, frequencies in exact.items():
        assert solve(crystal, name) == pytest.approx(sorted(frequencies)[:4], rel=1e-6)


def test_swapping_epsilon_with_mu_swaps_the_polarizations():
    axis = Material("axis", 4, [Lorentz(3, 1.0, 0.03)])
    one, other = Tensor(axis, 6, 5, 1j, -1j), Tensor(1.5, 2, axis)
    rods = [Material("rod", a, mu=b, angle=20) for a, b in ((one, other), (other, one))]
    first, second = (Crystal(SQUARE, [Circle((0, 0), 0.25, rod)]) for rod in rods)
    wanted = {"window": (0.1, 0.4), "tolerance": 1e-5}
    modes = solve(first, "TE", **wanted)
    assert len(modes) > 1 and (modes.imag < 0).all()
    assert solve(second, "TM", **wanted) == pytest.approx(modes, rel=2e-5)


def test_k_and_its_opposite_differ_without_reciprocity():
    """The values are NGSolve's, on curved elements of order 10."""
    garnet = Material("garnet", 12, mu=Tensor(2, 2, 1.3, -1.2j, 1.2j))
    shapes = [Circle((-0.1, 0.05), 0.17, garnet), Circle((0.2, 0.15), 0.09, Material("glass", 10))]
    sweep = Sweep([(0.3, 0.1), (-0.3, -0.1)], "TM", count=1)
    result = pcphot.bands(Crystal(Lattice.hexagonal(), shapes), sweep, tolerance=1e-5, gaps=False)
    assert result["TM"].frequency[:, 0] == pytest.approx([0.183497218, 0.182965927], rel=1e-5)


def grating_by_plane_waves(profile, polarization, count=4):
    """For an ε that depends on x alone. Its Fourier series is taken on a fine grid."""
    epsilon = profile(np.arange(4096) / 4096)
    series = np.fft.fft(epsilon if polarization == "TM" else 1 / epsilon) / len(epsilon)
    product, qx = series[ORDERS[:, None] - ORDERS], K[0] + ORDERS
    squares = []
    for qy in K[1] + np.arange(-3, 4):
        if polarization == "TM":
            squares += list(linalg.eigvalsh(np.diag(qx**2 + qy**2), product))
        else:
            squares += list(linalg.eigvalsh(product * (np.outer(qx, qx) + qy**2)))
    return np.sqrt(sorted(squares)[:count])


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_a_sinusoidal_grating(polarization):
    crystal = Crystal(SQUARE, [], Material("grating", "3 + 2 * cos(2 * pi * x)"))
    exact = grating_by_plane_waves(lambda x: 3 + 2 * np.cos(2 * np.pi * x), polarization)
    assert solve(crystal, polarization) == pytest.approx(exact, rel=1e-6)


def test_a_narrow_ridge_is_not_missed():
    def ridge(x, y=0):
        return 2 + 9 * np.exp(-(np.sin(np.pi * (x - 0.13)) ** 2) / 0.002)

    found = solve(Crystal(SQUARE, [], Material("ridge", ridge)), "TM", tolerance=1e-4)
    assert found == pytest.approx(grating_by_plane_waves(ridge, "TM"), rel=1e-4)


@pytest.mark.parametrize("shape", [(6, 1), (36, 34)], ids=["coarse", "fine"])
def test_samples_are_linear_between_their_points(shape, caplog):
    x = np.arange(shape[0]) / shape[0]
    column = 4 + 2 * np.cos(2 * np.pi * x) + np.sin(4 * np.pi * x)
    crystal = Crystal(SQUARE, [], Material("grid", np.broadcast_to(column[:, None], shape)))
    exact = grating_by_plane_waves(lambda t: np.interp(t, x, column, period=1), "TM")
    with caplog.at_level("INFO", "pcphot"):
        assert solve(crystal, "TM", tolerance=1e-5) == pytest.approx(exact, rel=1e-5)
    assert ("real vectors" in caplog.text) == (shape[1] > 1)


def test_a_hole_in_a_conductor_has_the_zeros_of_bessel_functions():
    crystal = Crystal(SQUARE, [Circle((0, 0), 0.3, pcphot.AIR)], PEC)
    zero, one = (special.jn_zeros(n, 1)[0] for n in (0, 1))
    flat = special.jnp_zeros(1, 1)[0]
    for name, roots in (("TM", [zero, one, one]), ("TE", [0, flat, flat])):
        exact = np.array(roots) / (2 * np.pi * 0.3)
        assert solve(crystal, name, count=3) == pytest.approx(exact, rel=1e-6)


def test_parallel_plates():
    crystal, cut_off = Crystal(SQUARE, [Layer((0, 0), 0.2, PEC)]), 1 / 1.6
    guided = np.hypot([0.31, 0.69], cut_off)
    assert solve(crystal, "TM", count=2) == pytest.approx(guided, rel=1e-6)
    assert solve(crystal, "TE", count=3) == pytest.approx([0.31, 0.69, guided[0]], rel=1e-6)


@pytest.mark.parametrize(
    ("epsilon", "message"),
    [
        (lambda x, y: 9 if x > 0.03 else 2, "jumps at x = 0.03"),
        ("12 - 300 * (x^2 + y^2)", "must be real, finite and positive"),
        (Tensor(-3, 6, 6), "hyperbolic at every frequency"),
    ],
)
def test_a_medium_without_an_answer_is_refused(epsilon, message):
    with pytest.raises(InputError, match=message):
        solve(
            Crystal(SQUARE, [Circle((0, 0), 0.3, Material("m", epsilon))]), "TE", window=(0.1, 0.3)
        )


def test_a_fine_grid_meets_a_loose_tolerance_at_the_lowest_degree():
    x = np.arange(40) / 40
    column = 4 + 2 * np.cos(2 * np.pi * x)
    crystal = Crystal(SQUARE, [], Material("grid", np.broadcast_to(column[:, None], (40, 40))))
    sweep = pcphot.Sweep([(0.3, 0.1)], "TM", count=3)
    assert pcphot.bands(crystal, sweep, tolerance=1e-4).run.degree == 3
