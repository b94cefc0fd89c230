"""T(f, k) = Σₜ cₜ(f) Bₜ(k): fixed Hermitian operators times scalar functions of frequency.

Material m contributes the stiffness aₘ(f) and the mass −λ bₘ(f), with λ = (2πf)²; the polarization
says what a and b are. Term 0 gathers the constant Hermitian a, and term 1 the constant real b. A
dispersive or lossy b is a term of its own, and such an a is one to four terms.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2, Split
from pcphot.fem.form import Form, bloch_form
from pcphot.materials.models import Material
from pcphot.materials.rational import Rational
from pcphot.materials.scalar import Scalar
from pcphot.materials.tensor import turned
from pcphot.physics.coefficients import Coefficient, Mass, oscillators, stiffness_parts
from pcphot.physics.scalar.polarization import POLARIZATIONS

# An eigenvalue below this share of its matrix's largest is a zero with round-off.
_ROUND_OFF = 1e-12

# Polarizations of a field in the plane: linear, elliptical and circular.
_STATES = np.array(
    [
        [np.cos(tilt), np.sin(tilt) * phase]
        for tilt in np.linspace(0, np.pi / 2, 5)
        for phase in (1, 1j, -1, -1j)
    ]
)


class SplitForm(Split):
    """In Bₜ, material m has the Hermitian tensor `stiffness[t, m]` and the real `mass[t, m]`.

    `lossless` says that T is Hermitian at real f, and `definite` that it is A − λM with A ≥ 0 and
    M > 0. With `reciprocal`, T(−k) is the transpose of T(k), and has the same frequencies.
    `isotropic` says that every stiffness is a scalar. Each speaks of this polarization alone.
    `masses` and `blocks` hold each material's b, and the tensor from which its a comes.
    """

    def __init__(self, materials: Sequence[Material], polarization: str) -> None:
        self.materials, self.polarization = tuple(materials), polarization
        self.kind = POLARIZATIONS[polarization]
        self.masses = [self.kind.along_z(material) for material in materials]
        self.blocks = [self.kind.in_plane(material) for material in materials]

        weights: list[tuple[int, int, ArrayLike, float]] = []  # Term, material, a and b.
        self._own: list[Coefficient] = []
        for index, (material, block, b) in enumerate(
            zip(materials, self.blocks, self.masses, strict=True)
        ):
            constant, parts = stiffness_parts(block)
            weights.append((0, index, turned(constant, material.angle), 0))
            for basis, coefficient in parts:
                weights.append((2 + len(self._own), index, turned(basis, material.angle), 0))
                self._own.append(coefficient)
            if b.lossless and not b.dispersive:
                weights.append((1, index, 0, b.limit.real))
            else:
                weights.append((2 + len(self._own), index, 0, 1))
                self._own.append(Mass(b))
        self.mass = np.zeros((2 + len(self._own), len(materials)))
        stiffness = np.zeros((*self.mass.shape, 2, 2), complex)
        for term, index, a, weight in weights:
            stiffness[term, index], self.mass[term, index] = a, weight
        self.stiffness = stiffness if stiffness.imag.any() else stiffness.real.copy()

        self.isotropic = all(block.scalar_in_plane for block in self.blocks)
        self.reciprocal = all(block.symmetric for block in self.blocks)
        self.lossless = all(block.hermitian_in_plane for block in self.blocks) and all(
            b.lossless for b in self.masses
        )
        self.stiffness_is_definite = not self.stiffness[2:].any() and bool(
            (np.linalg.eigvalsh(self.stiffness[0]) > 0).all()
        )
        self.definite = self.stiffness_is_definite and bool((self.mass[1] > 0).all())
        self.linear = not any(b.dispersive for b in self.masses) and not any(
            block.dispersive_in_plane for block in self.blocks
        )

    def coefficients(self, f: ArrayLike) -> Array:
        """cₜ(f), with the terms along the first axis."""
        f = np.asarray(f, complex)
        return np.array([np.ones_like(f), -LAMBDA_PER_F2 * f**2, *(c.value(f) for c in self._own)])

    def slopes(self, f: ArrayLike) -> Array:
        """dcₜ/dλ, with the terms along the first axis."""
        f = np.asarray(f, complex)
        return np.array([np.zeros_like(f), -np.ones_like(f), *(c.slope(f) for c in self._own)])

    def tensors(self, coefficients: Array) -> Array:
        """The stiffness of Σₜ coefficientsₜ Bₜ, shaped (materials, ..., 2, 2)."""
        return np.einsum("tmij,t...->m...ij", self.stiffness, coefficients)

    def weights(self, coefficients: Array) -> tuple[Array, Array]:
        """Half the trace of that stiffness, and the mass, with the materials first."""
        mean = (self.stiffness[..., 0, 0] + self.stiffness[..., 1, 1]).real / 2
        return mean.T @ coefficients, self.mass.T @ coefficients

    def form(self, coefficients: Array, k: Array) -> Form:
        """Σₜ coefficientsₜ Bₜ(k)."""
        return bloch_form(self.tensors(coefficients), self.mass.T @ coefficients, k)

    def term_forms(self, k: Array) -> list[Form]:
        return [bloch_form(a, b, k) for a, b in zip(self.stiffness, self.mass, strict=True)]

    def mass_form(self, k: Array) -> Form:
        return bloch_form(0, np.ones(len(self.materials)), np.zeros(2))

    def energy_form(self, k: Array, frequencies: Array, shift: float) -> Form:
        """|a| A(k) + (2π shift)² |b| M, with the least weights over `frequencies`."""
        coefficients = self.coefficients(frequencies)
        _, singular, directions = np.linalg.svd(self.tensors(coefficients))
        weakest = np.arange(len(singular)), singular.sum(axis=-1).argmin(axis=1)
        roots = np.sqrt(singular[weakest])[:, :, None] * directions[weakest]
        a = roots.conj().swapaxes(1, 2) @ roots
        a = (a + a.conj().swapaxes(1, 2)) / 2
        a = singular[weakest][:, 0] if self.isotropic else a
        minus_lambda_b = self.weights(coefficients)[1]
        b = np.maximum(abs(minus_lambda_b / frequencies**2).min(axis=1), 0.1 * LAMBDA_PER_F2)
        return bloch_form(a, shift**2 * b, k)

    @property
    def linearizable(self) -> bool:
        """Whether the stiffness is constant and positive, and each mass a sum of oscillators."""
        return self.stiffness_is_definite and all(
            b.lossless and b.limit.real > 0 and len(oscillators(b)) == len(b.poles)
            for b in self.masses
        )

    @property
    def lowest_resonance(self) -> float:
        return min(
            (eta2 for b in self.masses for _, eta2 in oscillators(b) if eta2), default=np.inf
        )

    def rationals(self) -> list[Rational]:
        """The coefficients in partial fractions."""
        own = [coefficient.rational() for coefficient in self._own]
        return [Rational.of((1, 0, 0)), Rational.of((0, 0, -LAMBDA_PER_F2)), *own]

    def index_squared(self, f: ArrayLike) -> Array:
        """b/a, which is εμ, with the materials first. A profile multiplies it."""
        return np.array([self.kind.index_squared(material, f) for material in self.materials])

    @property
    def scalars(self) -> list[Scalar]:
        """The entries of ε and μ that this polarization sees."""
        return [*self.masses, *(entry for block in self.blocks for entry in block.block)]

    @property
    def has_real_parts(self) -> bool:
        """Whether a loss that this polarization would see has been left out."""
        return any(scalar.real_part for scalar in self.scalars)

    def positive_at(self, f: complex) -> tuple[bool, bool]:
        """Whether the Hermitian part of every stiffness is positive at f, and of every mass."""
        stiffness = all(_spectrum(block.in_plane(f))[0] > 0 for block in self.blocks)
        return stiffness, all(b(f).real > 0 for b in self.masses)

    def frozen(self, epsilon: float) -> SplitForm:
        """A definite, isotropic stand-in for starting values. Dispersive materials get this ε."""
        sizes = [
            epsilon if material.dispersive else abs(self.kind.index_squared(material, 1.0)) or 1.0
            for material in self.materials
        ]
        return SplitForm([Material(epsilon=size) for size in sizes], self.polarization)

    def never_positive(self) -> str | None:
        """Words for a constant ε or μ that is not positive, if any. No mode is then the lowest."""
        of_block, of_mass = self.kind.symbols
        for material, block, b in zip(self.materials, self.blocks, self.masses, strict=True):
            if not b.dispersive and b.limit.real <= 0:
                return f"{of_mass} is not positive in {material.name}"
            if not block.dispersive_in_plane and _spectrum(block.in_plane(1.0))[0] <= 0:
                return f"{of_block} is not positive in {material.name}"
        return None

    def has_gain(self, f: Array) -> bool:
        """Whether some material amplifies a field at one of these real frequencies."""
        with np.errstate(all="ignore"):
            lossy = [block.in_plane(f) for block in self.blocks if not block.hermitian_in_plane]
            return any((b(f).imag < 0).any() for b in self.masses if not b.lossless) or not all(
                _semidefinite(-1j * block) for block in lossy
            )

    def loss_angle(self, f: Array) -> float:
        """The largest phase of b plus the largest of a, over these real frequencies."""
        blocks = np.array([block.in_plane(f) for block in self.blocks])
        seen = np.einsum("si,...ij,sj->...s", _STATES.conj(), blocks, _STATES)
        return float(abs(np.angle(seen)).max() + abs(np.angle([b(f) for b in self.masses])).max())

    def crosses_one_way(self, low: float, high: float) -> bool:
        """Whether T is Hermitian and its eigenvalues fall through 0 as f rises from low to high.

        Then the inertia of T counts the modes. It holds if no ε or μ falls with f, and the stored
        energy is positive. At a mode uᴴTu = 0, so it is enough that f^p T falls for some p.
        """
        if self.definite or not self.lossless:
            return self.lossless
        f = np.linspace(low, high, 2000)[1:]
        with np.errstate(all="ignore"):
            b, rise = np.array(
                [(mass(f).real, f * mass.slope(f).real) for mass in self.masses]
            ).swapaxes(0, 1)
            t = np.array([block.in_plane(f) for block in self.blocks])
            growth = f[:, None, None] * np.array([x.in_plane(f, slope=True) for x in self.blocks])
            if (rise < 0).any() or not _semidefinite(growth):
                return False
            return any(
                not (rise + (2 + p) * b < 0).any() and _semidefinite(growth - p * t)
                for p in (0, -1, -2)
            )


def _spectrum(blocks: Array) -> tuple[Array, Array]:
    """The two eigenvalues of the Hermitian part of 2 × 2 matrices. NaN gives NaN."""
    xx, yy = blocks[..., 0, 0].real, blocks[..., 1, 1].real
    radius = np.hypot((xx - yy) / 2, abs(blocks[..., 0, 1] + blocks[..., 1, 0].conj()) / 2)
    return (xx + yy) / 2 - radius, (xx + yy) / 2 + radius


def _semidefinite(blocks: Array) -> bool:
    least, greatest = _spectrum(blocks)
    return not (least < -_ROUND_OFF * abs(greatest)).any()
