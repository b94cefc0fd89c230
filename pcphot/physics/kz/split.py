"""T(f) = Σₜ cₜ(f) Bₜ for hybrid modes, with μ⁻¹ as the stiffness and −λ ε as the mass.

Term 0 gathers the constant Hermitian μ⁻¹, and term 1 the constant Hermitian ε. Every other function
of f has a term of its own, which all the entries and materials with that function share.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.split import Split
from pcphot.materials.models import Material
from pcphot.materials.rational import Rational
from pcphot.materials.scalar import Scalar
from pcphot.materials.tensor import Tensor, turned
from pcphot.physics.coefficients import (
    ALONG_X,
    ALONG_Y,
    SHEAR,
    TWIST,
    Coefficient,
    Mass,
    Reciprocal,
    stiffness_parts,
)
from pcphot.physics.kz.equation import QUARTER_TURN, MaxwellWeights
from pcphot.physics.scalar.split import SplitForm

HYBRID = "hybrid"
_STIFFNESS, _MASS = 0, 1
_ALONG_Z = np.diag([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class _OffDiagonal:
    """The coefficient of `SHEAR`, or with `twist` of `TWIST`, in −λ [[0, xy], [yx, 0]]."""

    xy: Mass
    yx: Mass
    twist: bool

    @property
    def _factor(self) -> complex:
        return 0.5j if self.twist else 0.5

    def value(self, f: Array) -> Array:
        return self._factor * self.xy.value(f) + np.conj(self._factor) * self.yx.value(f)

    def slope(self, f: Array) -> Array:
        return self._factor * self.xy.slope(f) + np.conj(self._factor) * self.yx.slope(f)

    def rational(self) -> Rational:
        return self.xy.rational() * self._factor + self.yx.rational() * self._factor.conjugate()


class HybridSplit(Split):
    """`terms` has the weights of each Bₜ, shaped (terms, materials, 3, 3).

    Together, the `scalar` problems TM and TE see every entry of ε and μ. So they say what kind of
    problem this is.
    """

    polarization = HYBRID

    def __init__(self, materials: Sequence[Material]) -> None:
        self.materials = tuple(materials)
        self.scalar = [SplitForm(materials, name) for name in ("TM", "TE")]
        self.definite = all(split.definite for split in self.scalar)
        self.lossless = all(split.lossless for split in self.scalar)
        self.linear = all(split.linear for split in self.scalar)
        self.reciprocal = all(split.reciprocal for split in self.scalar)
        self.has_real_parts = any(split.has_real_parts for split in self.scalar)
        self.scalars = [entry for split in self.scalar for entry in split.scalars]

        parts = [(m, *part) for m, material in enumerate(materials) for part in _parts(material)]
        self._own = list(dict.fromkeys(c for *_, c in parts if c is not None))
        weights = np.zeros((2, 2 + len(self._own), len(materials), 3, 3), complex)
        for m, kind, matrix, coefficient in parts:
            term = kind if coefficient is None else 2 + self._own.index(coefficient)
            weights[kind, term, m] += matrix
        self.terms = MaxwellWeights(*weights)

    def coefficients(self, f: ArrayLike) -> Array:
        f = np.asarray(f, complex)
        return np.array([*super().coefficients(f), *(c.value(f) for c in self._own)])

    def slopes(self, f: ArrayLike) -> Array:
        f = np.asarray(f, complex)
        return np.array([*super().slopes(f), *(c.slope(f) for c in self._own)])

    def rationals(self) -> list[Rational]:
        return [*super().rationals(), *(c.rational() for c in self._own)]

    def weights(self, coefficients: Array) -> MaxwellWeights:
        """Those of Σₜ coefficientsₜ Bₜ, shaped (materials, …, 3, 3)."""
        return MaxwellWeights(*(np.einsum("tmij,t...->m...ij", w, coefficients) for w in self.terms))


def _parts(material: Material) -> Iterator[tuple[int, Array, Coefficient | None]]:
    """Whether each part is stiffness or mass, its matrix, and its coefficient unless constant."""
    if material.conductor:
        return
    epsilon, mu = material.tensors

    def in_plane(block: Array) -> Array:
        return np.pad(turned(block, material.angle), (0, 1))

    constant, varying = stiffness_parts(mu)
    for block, coefficient in [(constant, None), *varying]:
        yield _STIFFNESS, in_plane(QUARTER_TURN @ block @ QUARTER_TURN.T), coefficient
    if _is_constant(mu.zz):
        yield _STIFFNESS, _ALONG_Z / mu.zz.limit.real, None
    else:
        yield _STIFFNESS, _ALONG_Z, Reciprocal(mu.zz)
    diagonal = (in_plane(ALONG_X), epsilon.xx), (in_plane(ALONG_Y), epsilon.yy)
    for matrix, entry in (*diagonal, (_ALONG_Z, epsilon.zz)):
        if _is_constant(entry):
            yield _MASS, matrix * entry.limit.real, None
        else:
            yield _MASS, matrix, Mass(entry)
    for block, coefficient in _off_diagonal(epsilon):
        yield _MASS, in_plane(block), coefficient


def _off_diagonal(epsilon: Tensor) -> list[tuple[Array, Coefficient | None]]:
    xy, yx = epsilon.xy, epsilon.yx
    if not (xy.dispersive or yx.dispersive) and xy.limit == np.conj(yx.limit):
        return [(np.array([[0, xy.limit], [yx.limit, 0]]), None)]
    if epsilon.symmetric:
        return [(SHEAR, Mass(xy))]
    return [(b, _OffDiagonal(Mass(xy), Mass(yx), b is TWIST)) for b in (SHEAR, TWIST)]


def _is_constant(entry: Scalar) -> bool:
    return entry.lossless and not entry.dispersive
