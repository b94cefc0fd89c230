"""What a resonance loses, and how well that is known.

At a mode uᴴT(f)u = 0. Where nothing absorbs, only the frame adds to its imaginary part, by the
power that leaves. That gives Im f to a small share of itself, however far it lies below the error
of Re f.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.adaptivity.estimate import estimate_errors
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.open.setting import COUPLING, DeviceSetting
from pcphot.fem.integrals import material_moments
from pcphot.physics.open.mesh import stretch_jacobian
from pcphot.physics.scalar.problem import Problem
from pcphot.solvers.solution import Eigenvectors, Solution

LOSS_TOLERANCE = 0.01
"""The relative error that is aimed at in Im f. Beyond twice this, Q is only given as a bound."""

LEAST_LOSS = 1e-14
"""No smaller error of Im f / f is asked for. So Q is resolved up to about 10¹²."""

FAINT = 1e-8
"""Below this Im f / f, round-off may spoil an eigenvalue's, and the power balance takes over."""


@dataclass(frozen=True, eq=False)
class Resonance(Solution):
    """A `Solution` with more on its modes, which are known by their frequencies.

    Attributes:
        unresolved: Those whose Im f is too small to resolve. It is then minus its bound.
        radiated: For each, the share of its loss that is radiated and not absorbed in the device.
    """

    unresolved: Array
    radiated: Mapping[complex, float]

    @classmethod
    def of(
        cls,
        problem: Problem,
        f: Array,
        errors: Array,
        of_imag: Array,
        wanted: Array,
        is_real: Array,
        radiated: Array,
        shortfall: str | None,
        vectors: Callable[[], Eigenvectors],
    ) -> Resonance:
        """From arrays over the modes. The `errors` of f and those `of_imag` are relative to |f|."""
        unresolved = (of_imag * abs(f) > 2 * LOSS_TOLERANCE * abs(f.imag)) & wanted & ~is_real
        f = np.where(unresolved, f.real - 1j * (abs(f.imag) + of_imag * abs(f)), f)
        f, size = np.where(is_real, f.real, f), (problem.unknowns, problem.space.degree)
        shares = dict(zip(f.tolist(), radiated.tolist(), strict=True))
        how = np.flatnonzero(wanted), shortfall, problem.engine.name, *size, vectors
        return cls(problem.k, f, errors, *how, f[unresolved], shares)


class PowerBalance:
    """Of the modes `f` with these `right` and `left` vectors, one column each. Collective."""

    def __init__(
        self, setting: DeviceSetting, problem: Problem, f: Array, right: Array, left: Array
    ) -> None:
        self._setting, self._problem, self._split = setting, problem, setting.split
        self._f, self._right, self._left = f, right, left

    def _moments(self, left: Array) -> tuple[Array, Array]:
        problem = self._problem
        return material_moments(
            problem.space, self._right, left, problem.k, len(self._split.materials)
        )

    @cached_property
    def _own_moments(self) -> tuple[Array, Array]:
        return self._moments(self._right)

    @cached_property
    def _terms(self) -> Array:
        """uᴴBₜu in each material, which is real, shaped (terms, materials, modes)."""
        (gradients, squares), split = self._own_moments, self._split
        stiffness = np.einsum("tmij,mijn->tmn", split.stiffness, gradients)
        return np.asarray(stiffness + split.mass[..., None] * squares).real

    def _losses(self, f: Array) -> Array:
        """−Im uᴴT(f)u in each material."""
        return -np.einsum("tn,tmn->mn", self._split.coefficients(f).imag, self._terms)

    @cached_property
    def stored(self) -> Array:
        """−uᴴ(∂T/∂f)u, which is the energy but for a factor."""
        f, terms = self._f.real, self._terms.sum(axis=1)
        return np.asarray(-2 * LAMBDA_PER_F2 * f * self._split.slopes(f).real * terms).sum(axis=0)

    @cached_property
    def imag(self) -> Array:
        """Im f where it is small, as the power that is lost over the energy that is stored."""
        return -self._losses(self._f.real).sum(axis=0) / self.stored

    @cached_property
    def radiated(self) -> Array:
        """The power that enters the frame, in the units of Im λ."""
        return self._losses(self._f)[self._setting.in_frame].sum(axis=0)

    @property
    def absorbed(self) -> Array:
        """The power that the device absorbs, in the same units."""
        return self._losses(self._f.real)[~self._setting.in_frame].sum(axis=0)

    def boundary_errors(self, iteration: Array) -> Array:
        """The frame's relative error in each f, given the `iteration`'s.

        The leakage that it was sized for bounds that. The bound is checked by the rate at which f
        would move if the frame were stretched further: a wave exp(iqD) moves qD times as fast as
        it is large, or half that at a slant. A mode of the frame's own would move as fast as
        the frame does.
        """
        setting, f = self._setting, self._f
        per_lambda = 1 / (2 * LAMBDA_PER_F2 * abs(f) ** 2)
        stored = (setting.weights(f)[1] * self._own_moments[1])[setting.in_frame]
        in_frame = abs(stored).sum(axis=0)
        emitted = in_frame if self._split.lossless else abs(self.radiated) * per_lambda
        bound = COUPLING * setting.leakage(f) * emitted
        q = abs(setting.wavenumbers(f)).min(axis=0, initial=np.inf)
        rate = abs(self._by_stretch()) * per_lambda
        # The rate is of first order in the vectors' error, and f only of second.
        noise = 4 * np.sqrt(iteration * in_frame)
        return np.maximum(bound, (rate - noise) / (q * sum(setting.frame.thicknesses)))

    def _by_stretch(self) -> Array:
        """wᴴ (s ∂T/∂s) u, which is s ∂λ/∂s but for a phase."""
        mesh, split = self._setting.mesh, self._split
        gradients, products = self._moments(self._left)
        coefficients = split.coefficients(self._f)
        a, b = split.tensors(coefficients), split.mass.T @ coefficients
        rates = stretch_jacobian(mesh.stretched * 1.0, mesh.enclosure.axis)[:, None]
        area = mesh.stretched.sum(axis=1)[:, None]
        change = area[..., None, None] * a - rates @ a - a @ rates
        return np.asarray(
            np.einsum("mnij,mijn->n", change, gradients) + (area * b * products).sum(0)
        )


def lossiness(setting: DeviceSetting, f: Array) -> Array:
    """For each material and real f, the share of an error in its energy that is one of the loss."""
    split = setting.split
    coefficients = split.coefficients(f)
    a, b = split.tensors(coefficients), split.mass.T @ coefficients
    skew = abs(a - a.conj().swapaxes(-1, -2)).max(axis=(-1, -2)) / 2
    return np.minimum(
        skew / abs(a).max(axis=(-1, -2)) + abs(np.sin(np.angle(b))) * (b.imag != 0), 1
    )


def mesh_errors(
    setting: DeviceSetting, problem: Problem, plan: Plan, f: Array, right: Array, left: Array
) -> tuple[Array, Array]:
    """Each block's relative errors in f and then in Im f, and how fast they fall with the degree.

    An eigenvalue's error is the product of its right and its left vector's. Where nothing is lost
    that is real, but for the part in which the left vector differs from the right ones.
    """
    dot = problem.ranks.dot
    apart = left - right @ np.linalg.lstsq(dot(right, right), dot(right, left), rcond=None)[0]
    estimate = estimate_errors(problem, np.tile(f, 2), np.hstack([right, apart]), plan)
    of_f, of_apart = np.split(estimate.by_block, 2, axis=1)
    lossy = lossiness(setting, f.real)[plan.mesh.material]
    of_imag = np.minimum(of_f, lossy * of_f + np.sqrt(of_f * of_apart))
    return np.hstack([of_f, of_imag]), estimate.decay
