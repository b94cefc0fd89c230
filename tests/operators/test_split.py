"""The split form of tensors, its partial fractions and its accumulation points."""

from dataclasses import dataclass

import numpy as np
import pytest

from pcphot.core.split import LAMBDA_PER_F2
from pcphot.materials.models import AIR, Lorentz, Material, PolePair, Tensor
from pcphot.materials.rational import Rational
from pcphot.materials.terms import Term
from pcphot.physics.scalar.accumulation import accumulation_points
from pcphot.physics.scalar.split import SplitForm

POLAR, METAL = Material("p", 4, [Lorentz(1, 0.4)]), Material("m", 1, [Lorentz(1, 0, 0.05)])
DIAGONAL = Material("d", 1, [Lorentz(0.04, 0.2)])
PLUS, MINUS = (Material("g", 0, [PolePair(0.2, sign * 0.1j)]) for sign in (-1, 1))
POLDER = Tensor(DIAGONAL, DIAGONAL, 1, PLUS, MINUS)
TENSORS = {
    "diagonal": Tensor(POLAR, METAL, POLAR),
    "sheared": Tensor(POLAR, POLAR, 2, 0.5),
    "Polder": POLDER,
    "lossy constant": Tensor(3 + 1j, 2, 2 + 1j, 0.5 + 1j, 0.2),
    "general": Tensor(METAL, 5, 1, POLAR, 0.3j),
}


@dataclass(frozen=True)
class Debye(Term):
    step: float
    rate: float

    def value(self, f):
        return self.step / (1 - 1j * f / self.rate)

    def slope(self, f):
        return 1j * self.value(f) ** 2 / (self.step * self.rate)

    def times_f_squared(self):
        pole, residue = -1j * self.rate, 1j * self.rate * self.step
        return Rational.of((residue * pole, residue, 0), [(pole, residue * pole**2)])

    def scaled(self, unit):
        return Debye(self.step, self.rate * unit)


TENSORS["a model of the user's"] = Material("water", 5, [Debye(70, 0.3)]).tensors[0]


@pytest.mark.parametrize("name", TENSORS)
def test_the_terms_are_hermitian_and_sum_to_the_weights(name):
    material, f = Material("t", TENSORS[name], mu=TENSORS[name], angle=20), 0.53 - 0.02j
    split, (epsilon, mu) = SplitForm([material], "TE"), material.at(f)
    assert (split.stiffness == split.stiffness.conj().swapaxes(-1, -2)).all()
    form = split.form(split.coefficients(f), np.zeros(2))
    assert form.stiffness[0] == pytest.approx(epsilon[:2, :2].T / np.linalg.det(epsilon[:2, :2]))
    assert form.mass[0] == pytest.approx(-LAMBDA_PER_F2 * f**2 * mu[2, 2])

    rise = split.coefficients(f + 1e-6) - split.coefficients(f - 1e-6)
    assert split.slopes(f) == pytest.approx(rise / (4e-6 * LAMBDA_PER_F2 * f), rel=1e-6, abs=1e-9)
    sums = [
        np.polyval(r.polynomial[::-1], f) + (r.residues / (f - r.poles)).sum()
        for r in split.rationals()
    ]
    assert sums == pytest.approx(split.coefficients(f), rel=1e-8)


def test_each_polarization_has_its_own_properties():
    ferrite = Material("ferrite", 12, mu=POLDER)
    tm, te = (SplitForm([ferrite], name) for name in ("TM", "TE"))
    assert tm.lossless and not (tm.reciprocal or tm.definite or tm.isotropic)
    assert te.reciprocal and te.definite and te.isotropic


def ends(material, polarization):
    points = accumulation_points(SplitForm([AIR, material], polarization), [(0, 1)])
    return np.real([point.corners for point in points])


def test_a_uniaxial_crystal_is_hyperbolic_between_its_phonons():
    assert ends(Material("u", Tensor(POLAR, 6, 6)), "TE") == pytest.approx(
        np.array([[0.4, 0.41**0.5]]), rel=1e-4
    )


def test_a_ferrite_has_its_resonances_and_its_surface_waves():
    # f₀, √(f₀ (f₀ + fₘ)), and Damon and Eshbach's limit f₀ + fₘ/2 up to f₀ + fₘ.
    exact = np.array([[0.2, 0.2], [0.08**0.5] * 2, [0.3, 0.4]])
    assert ends(Material("ferrite", 12, mu=POLDER), "TM") == pytest.approx(exact, rel=1e-4)


def test_an_anisotropic_metals_plasmons_end_where_its_determinant_is_one():
    xx, yy = (Material("m", limit, [Lorentz(1)]) for limit in (1, 2))
    limit = np.sqrt(np.roots([2 - 1, -3, 1]).min())
    assert abs(ends(Material("a", Tensor(xx, yy, 1), angle=30), "TE") - limit).min() < 1e-7
