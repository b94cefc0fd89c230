"""Gradients against central differences of solves, and against exact results."""

import numpy as np
import pytest
from crystals import SQUARE, complex_rows, disk

import pcphot
from pcphot import Circle, Crystal, Design, InputError, Layer, Material, Rectangle, Sweep

LOWEST = "bands = { count = 2, k = [[0.31, 0.12]], polarization = '%s' }"
FILES = {
    "an ellipse in an oblique cell": (
        """lattice = { type = "oblique", size = [1, 0.9], angle = 75 }
        materials.m.index = 2.5
        shapes = [{ type = "ellipse", center = [0.4, 0.1], radii = [0.3, 0.2], material = "m" }]
        """
        + LOWEST % "both",
        "shapes.0.radii.1 shapes.0.angle materials.m.epsilon lattice.size.0 lattice.angle "
        "bands.k.0.1",
    ),
    "the corners of a polygon": (
        """lattice.type = "square"
        materials.m.epsilon = 4
        [[shapes]]
        type = "polygon"
        vertices = [[0.3, 0], [0, 0.3], [-0.3, 0], [0, -0.3]]
        material = "m"
        [bands]
        count = 2
        k = [[0.31, 0.12]]
        polarization = "TE"
        """,
        "shapes.0.vertices.0.0 shapes.0.vertices.1.0 shapes.0.angle",
    ),
    "a lossy metal in electronvolts": (
        """lattice = { type = "square", constant = "400 nm" }
        shapes = [{ type = "circle", radius = "80 nm", material = "m" }]
        materials.m = { epsilon = 1, unit = "eV", poles = [{ strength = 9, damping = 0.1 }] }
        bands = { window = [0.2, 0.45], k = [[0.31, 0.12]] }""",
        "shapes.0.radius lattice.constant materials.m.poles.0.damping materials.m.poles.0.strength",
    ),
    "a lossy gyrotropic tensor": (
        """lattice.type = "square"
        parameters.g = 2
        shapes = [{ type = "circle", radius = 0.3, material = "m" }]
        materials.m.epsilon = { xx = [6, 0.2], yy = 4, zz = 5, xy = [0, "g"], yx = [0, "-g"] }
        bands = { window = [0.1, 0.55], k = [[0.31, 0.12]], polarization = "TE" }""",
        "g shapes.0.radius materials.m.angle materials.m.epsilon.xx materials.m.epsilon.xx.1",
    ),
    "a graded rod": (
        """lattice = { type = "rectangular", size = [1, 0.9] }
        parameters.g = 30
        materials.m.epsilon = "9 - g * x^2 + y"
        shapes = [{ type = "circle", center = [0.4, 0.1], radius = 0.25, material = "m" }]
        """
        + LOWEST % "both",
        "g shapes.0.radius shapes.0.center.0 lattice.size.1",
    ),
    "a supercell of conductors": (
        """lattice.type = "square"
        shapes = [{ type = "circle", radius = 0.25, material = "pec" }]
        supercell.repeat = [2, 1]
        supercell.change = [{ cells = [0, 0], radius = 0.2, shift = [0.1, 0] }]
        """
        + LOWEST % "TM",
        "shapes.0.radius supercell.change.0.radius supercell.change.0.shift.0",
    ),
}


def complex_gradient(bands, key):
    return np.array(bands.gradient[key]) + 1j * np.array((bands.imag_gradient or {key: 0})[key])


def differences(design, step, tolerance):
    ahead, behind = (
        pcphot.bands(*design.at(design.start + sign * step), tolerance=tolerance, gaps=False)
        for sign in (1, -1)
    )
    return {
        p: np.subtract(complex_rows(ahead[p]), complex_rows(behind[p])) / 2 for p in ahead.bands
    }


@pytest.mark.parametrize("case", FILES)
def test_a_step_in_all_keys_agrees_with_central_differences(case, folder):
    text, keys = FILES[case]
    (folder / "c.toml").write_text(text)
    design = pcphot.read_design("c.toml", keys.split())
    result = pcphot.gradients(design, tolerance=1e-8)
    assert not result.shortfalls
    rates = {
        p: np.array([complex_gradient(result[p], k) for k in design.names]) for p in result.bands
    }
    # Each key moves some frequency by the same amount, so an error in any would show. A key that
    # moves none takes a step so short that the gradients' floor of 1e-6 stays out of sight.
    largest = np.max([abs(some).max(axis=(1, 2)) for some in rates.values()], axis=0)
    step = 4e-5 / largest.clip(1e-2) * np.random.default_rng(0).choice([-1, 1], len(largest))
    for name, change in differences(design, step, 1e-9).items():
        assert change.size
        assert abs(np.tensordot(step, rates[name], 1) - change).max() < 1e-4 * abs(change).max()


def test_the_samples_of_a_grid():
    generator = np.random.default_rng(1)
    crystal = Crystal(
        pcphot.Lattice.hexagonal(), [], Material("m", generator.uniform(3, 6, (3, 2)))
    )
    design = Design.of_samples(crystal, Sweep([(0.31, 0.12)], count=2))
    result, step = pcphot.gradients(design, tolerance=1e-8), generator.normal(0, 1e-2, (3, 2))
    for name, change in differences(design, step.ravel(), 1e-8).items():
        predicted = (np.array(result[name].gradient["m"]) * step).sum(axis=(2, 3))
        assert abs(predicted - change).max() < 1e-4 * abs(change).max()


def test_a_layer_of_no_contrast_follows_first_order_theory():
    """At X the plane waves ±k part by the mean and by the first Fourier coefficient of Δε."""

    def build(x):
        layer = Layer((0, 0), 0.3, Material("layer", x[0]), 90)
        return Crystal(SQUARE, [layer]), Sweep([(0.5, 0)], "TM", count=2)

    rates = pcphot.gradients(Design(build, [1]))["TM"].gradient["x0"][0]
    exact = -0.25 * (0.3 + np.array([1, -1]) * np.sin(0.3 * np.pi) / np.pi)
    assert rates == pytest.approx(exact, abs=1e-5)


def test_a_degeneracy_parts_as_the_key_grows_even_where_the_count_cuts_it():
    def build(x, count=2):
        rod = pcphot.Ellipse((0, 0), (x[0], 0.2), Material("rod", 8.9))
        return Crystal(SQUARE, [rod]), Sweep([(0.5, 0.5)], "TM", count=count)

    at, ahead = (pcphot.bands(*build([r], 3), tolerance=1e-9)["TM"] for r in (0.2, 0.20001))
    slopes = (ahead.frequency[0] - at.frequency[0]) / 1e-5
    assert slopes[2] - slopes[1] > 0.3
    rates = pcphot.gradients(Design(build, [0.2]), tolerance=1e-8)["TM"].gradient["x0"][0]
    assert rates == pytest.approx(slopes[:2], rel=1e-3)


def test_loss_that_a_parameter_brings_in_is_the_first_order_loss():
    def build(x, real_part=False):
        rod = Material("rod", 8 + 1j * x[0], real_part=real_part)
        return disk(rod), Sweep([(0.3, 0.1)], count=2)

    rates = pcphot.gradients(Design(build, [0]))
    predicted = pcphot.bands(*build([0.5], real_part=True))
    for name in ("TM", "TE"):
        loss = 0.5 * rates[name].imag_gradient["x0"][0]
        assert (loss < 0).all()
        assert loss == pytest.approx(predicted[name].imag_first_order[0], rel=1e-3)


def test_shapes_that_just_meet_have_no_gradient():
    def build(x):
        dark = Material("dark", 4)
        squares = [Rectangle((0, 0), (x[0], 0.5), dark), Rectangle((0.5, 0.5), (0.5, 0.5), dark)]
        return Crystal(SQUARE, squares), Sweep([(0.3, 0.1)], "TM", count=1)

    with pytest.raises(InputError, match="x0 has no gradient here: it parts or joins"):
        pcphot.gradients(Design(build, [0.5]), degree=3)


def test_a_design_must_keep_its_materials():
    def build(x):
        rods = [Circle((n / 2, n / 2), 0.1, Material("rod", e)) for n, e in enumerate((4, x[0]))]
        return Crystal(SQUARE, rods), Sweep([(0.3, 0.1)], "TM", count=1)

    with pytest.raises(InputError, match="unless their names differ"):
        pcphot.gradients(Design(build, [4]))
