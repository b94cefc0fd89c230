"""Units, expressions, materials and shapes."""

import math

import numpy as np
import pytest

from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Circle, Layer, Polygon
from pcphot.materials.models import AIR, Lorentz, Material, PolePair, times_f_squared
from pcphot.values import units

TERMS = [Lorentz(2.0, 0.0, 0.1), Lorentz(3.0, 1.5, 0.2), PolePair(2 - 0.3j, -1 + 0.5j)]


@pytest.mark.parametrize(
    ("text", "value"),
    [("1/3", 1 / 3), ("sqrt(3)/2", 0.75**0.5), ("0,25", 0.25), ("−½", -0.5), ("2×10⁻³", 0.002)],
)
def test_numbers_as_people_type_them(text, value):
    assert units.parse_number(text) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize("text", ["500nm", "0.5 um", "0,5 µm", "0.5 μm", "5000 Å", "500 NM"])
def test_spellings_of_a_length(text):
    assert units.metres_of(text) == pytest.approx(5e-7, rel=1e-14, abs=0)


@pytest.mark.parametrize("text", ["1000 nm", "299.792458 THz", "1.239841984 eV", "10000 cm⁻¹"])
def test_one_frequency_in_every_unit(text):
    assert units.frequency_of(text, 5e-7) == pytest.approx(0.5, rel=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,550 nm", "ambiguous"),
        ("500 nanometr", "unknown unit"),
        ("1/0", "divides by zero"),
        ("9^9^9", "no finite"),
        ("nan", "finite"),
        ("open('x')", "unknown function"),
    ],
)
def test_bad_quantities(text, message):
    with pytest.raises(InputError, match=message):
        units.parse_quantity(text)


@pytest.mark.parametrize("real_part", [False, True])
def test_slope_and_partial_fractions_agree_with_the_permittivity(real_part):
    material = Material("m", 2.0, TERMS, real_part)
    f, step = np.array([0.3, 1.4 - 0.05j, 2.5]), 1e-6
    difference = (material.permittivity(f + step) - material.permittivity(f - step)) / (2 * step)
    assert material.slope(f) == pytest.approx(difference, rel=1e-7)
    product = times_f_squared(material)
    fractions = (product.residues / (f[:, None] - product.poles)).sum(axis=1)
    expected = f**2 * material.permittivity(f)
    assert np.polyval(product.polynomial[::-1], f) + fractions == pytest.approx(expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Material("m", True), "epsilon: must be a number"),
        (lambda: Material("m", 0), "epsilon: must not be zero"),
        (lambda: Material(8.9, 1), "name: must be text"),
        (lambda: Material("m", 1, [(1, 2)]), r"poles\[0\]: must be a Lorentz"),
        (lambda: Lorentz(1, damping=-1), "damping: must not be negative"),
        (lambda: PolePair(complex(1, math.nan), 1), "pole: must be finite"),
        (lambda: Circle((0, 0), -0.2, AIR), "radius: must be positive"),
        (lambda: Circle((0, 0), 0.2, "air"), "material: must be a Material"),
        (lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 1)], AIR), r"itself at \(0.5, 0.5\)"),
        (lambda: Polygon([(0, 0), (1, 1), (2, 2)], AIR), "no area"),
        (lambda: Lattice(((1, 0), (2, 0))), "parallel"),
        (lambda: Crystal(Lattice.square(), [Circle((0, 0), 150, AIR)]), "in units of a"),
        (lambda: Crystal(Lattice.square(), [Layer((0, 0), 0.1, AIR, 31.4159)]), "not a direction"),
    ],
)
def test_bad_arguments_name_their_field(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_closing_vertex_is_dropped():
    assert Polygon([(0, 0), (1, 0), (0, 1), (0, 0)], AIR).vertices == ((0, 0), (1, 0), (0, 1))


def test_a_rounded_layer_angle_snaps_to_the_lattice():
    crystal = Crystal(Lattice.square(), [Layer((0, 0), 0.1, AIR, 26.57)])
    assert crystal.shapes[0].angle == pytest.approx(math.degrees(math.atan(0.5)), abs=1e-12)
