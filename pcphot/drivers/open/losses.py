"""What a resonance loses, and how well that is known.

At a mode uᴴT(f)u = 0. Where nothing absorbs, only the frame adds to its imaginary part, by the
power that leaves. That gives Im f to a small share of itself, however far it lies below the error
of Re f.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.open.setting import COUPLING, DeviceSetting
from pcphot.fem.integrals import material_moments
from pcphot.physics.open.mesh import stretch_jacobian
from pcphot.physics.scalar.problem import Problem

_NEWTON_STEPS = 3
"""The balance is linear in a small Im f, and is used for no other."""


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
    def imag(self) -> Array:
        """Im f, as the power that is lost over the energy that is stored."""
        x, y, terms = self._f.real, np.zeros(len(self._f)), self._terms.sum(axis=1)
        for _ in range(_NEWTON_STEPS):
            f = x + 1j * y
            slope = (2 * LAMBDA_PER_F2 * f * self._split.slopes(f) * terms).sum(axis=0).real
            y = y + self._losses(f).sum(axis=0) / slope
        return y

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
        it is large. A mode of the frame's own would move as fast as the frame does.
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
        return np.maximum(bound, (rate - noise) / (2 * q * sum(setting.frame.thicknesses)))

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
    return np.minimum(skew / abs(a).max(axis=(-1, -2)) + abs(b.imag) / abs(b), 1)
