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
from pcphot.core.split import LAMBDA_PER_F2, Combination, Split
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
# An eigenvalue below this share of the largest is a zero with round-off.
_ROUND_OFF = 1e-12
# Where ε passes through 0, the norm of the residuals still weighs the field by this much.
_LEAST_EPSILON = 0.1
# The frequencies at which a window's materials are checked for a positive stored energy.
_SAMPLES = 500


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

        parts = [(m, *part) for m, one in enumerate(materials) for part in _signed_parts(one)]
        self._own = list(dict.fromkeys(c for *_, c in parts if c is not None))
        weights = np.zeros((2, 2 + len(self._own), len(materials), 3, 3), complex)
        for m, kind, matrix, coefficient in parts:
            term = kind if coefficient is None else 2 + self._own.index(coefficient)
            weights[kind, term, m] += matrix
        self.terms = MaxwellWeights(*weights)
        self.is_curl_term = weights[_STIFFNESS].any(axis=(1, 2, 3))
        self._is_positive = (np.linalg.eigvalsh(weights) > -_ROUND_OFF * abs(weights).max()).all(
            axis=(0, 2, 3)
        )
        # The words for an interface's surface waves are those of TE, which sees ε in the plane.
        self.kind, self.blocks = self.scalar[1].kind, self.scalar[1].blocks

    def coefficients(self, f: ArrayLike) -> Array:
        f = np.asarray(f, complex)
        return np.array([*super().coefficients(f), *(c.value(f) for c in self._own)])

    def slopes(self, f: ArrayLike) -> Array:
        f = np.asarray(f, complex)
        return np.array([*super().slopes(f), *(c.slope(f) for c in self._own)])

    def rationals(self) -> list[Rational]:
        return [*super().rationals(), *(c.rational() for c in self._own)]

    def mass_form(self, k: Array) -> Combination:
        return Combination((self._is_positive & ~self.is_curl_term).astype(complex), k, True)

    def energy_form(self, k: Array, frequencies: Array, shift: float) -> Combination:
        """|μ⁻¹| and (2π shift)² |ε|, each with its least weight over the `frequencies`."""
        sizes = abs(self.coefficients(frequencies))
        masses = (sizes / frequencies**2).min(axis=1).clip(_LEAST_EPSILON * LAMBDA_PER_F2)
        weights = np.where(self.is_curl_term, sizes.min(axis=1), shift**2 * masses)
        return Combination((weights * self._is_positive).astype(complex), k, True)

    def has_gain(self, f: Array) -> bool:
        return any(split.has_gain(f) for split in self.scalar)

    def loss_angle(self, f: Array) -> float:
        return max(split.loss_angle(f) for split in self.scalar)

    def positive_at(self, f: complex) -> tuple[bool, bool]:
        """Whether every ε and μ is positive at f: in the plane, and along z."""
        tm, te = (split.positive_at(f) for split in self.scalar)
        return tm[0] and te[0], tm[1] and te[1]

    def never_positive(self) -> str | None:
        return self.scalar[0].never_positive() or self.scalar[1].never_positive()

    def crosses_one_way(self, low: float, high: float) -> bool:
        """Whether the inertia of T counts the modes from f = `low` to `high`.

        At a mode ∫ Eᴴ ε E = ∫ Hᴴ μ H, so it is enough that f^(2 + p) ε and f^(−p) μ rise with f.
        """
        if self.definite or not self.lossless:
            return self.lossless
        f = np.linspace(low, high, _SAMPLES)[1:]
        epsilon, mu = np.array([m.at(f) for m in self.materials]).swapaxes(0, 1)
        slopes = np.array([m.at(f, slope=True) for m in self.materials]) * f[:, None, None]
        if not np.isfinite(slopes).all():
            return False
        for p in (0, -1, -2):
            rises = np.linalg.eigvalsh([slopes[:, 0] + (2 + p) * epsilon, slopes[:, 1] - p * mu])
            if (rises[..., 0] >= -_ROUND_OFF * abs(rises[..., 2])).all():
                return True
        return False

    def weights(self, coefficients: Array) -> MaxwellWeights:
        """Those of Σₜ coefficientsₜ Bₜ, shaped (materials, …, 3, 3)."""
        return MaxwellWeights(
            *(np.einsum("tmij,t...->m...ij", w, coefficients) for w in self.terms)
        )


def _signed_parts(material: Material) -> list[tuple[int, Array, Coefficient | None]]:
    """`_parts`, with what is constant and negative in terms of its own."""
    parts = list(_parts(material))
    signed = [part for part in parts if part[2] is not None]
    for kind, minus in ((_STIFFNESS, Reciprocal(Scalar(-1))), (_MASS, Mass(Scalar(-1)))):
        constant = sum((m for n, m, c in parts if n == kind and c is None), np.zeros((3, 3)))
        values, axes = np.linalg.eigh(constant)
        if values[0] < -_ROUND_OFF * abs(values).max():
            negative = (axes * (-values).clip(0)) @ axes.conj().T
            signed.append((kind, negative, minus))
            constant = constant + negative
        signed.append((kind, constant, None))
    return signed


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
