"""The one sesquilinear form behind every operator."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array


@dataclass(frozen=True, eq=False)
class Form:
    """∫ (∇ − ik)v̄ · a (∇ + ik)u + b u v̄, with one tensor a and one number b for each material.

    `stiffness` holds a, shaped (materials, 2, 2), and `mass` holds b. `k` is Cartesian, in radians
    per a. Where the mesh's medium has profiles, they multiply a and b at the quadrature points.
    With `derivatives`, this is the form's derivative by k along each of those directions.

    The Laplacian less λ = 4 in one material, and the ∂T/∂kₓ that gives a group velocity:

    >>> helmholtz = bloch_form([1.0], [-4.0], np.array([0.5, 0.0]))
    >>> helmholtz.is_hermitian, helmholtz.is_definite
    (True, False)
    >>> helmholtz.by_k([1, 0]).weights[0, 2, 2].real.item()
    1.0
    """

    stiffness: Array
    mass: Array
    k: Array
    derivatives: tuple[Array, ...] = ()

    def by_k(self, direction: ArrayLike) -> Form:
        """The derivative by k along a Cartesian direction."""
        along = (*self.derivatives, np.asarray(direction, float))
        return replace(self, mass=np.zeros_like(self.mass), derivatives=along)

    def at(self, k: Array) -> Form:
        return replace(self, k=k)

    @property
    def adjoint(self) -> Form:
        return replace(self, stiffness=self.stiffness.conj().swapaxes(1, 2), mass=self.mass.conj())

    @cached_property
    def weights(self) -> Array:
        """The stiffness part as ∫ Σ Wᵢⱼ Dᵢv̄ Dⱼu with D = (∂x, ∂y, 1), shaped (materials, 3, 3)."""
        # Each pair is (the test function's gradient, the trial function's), by the product rule.
        pairs = [((1, self.k), (1, self.k))]
        for direction in self.derivatives:
            pairs = [
                *(((0, direction), trial) for test, trial in pairs if test[0]),
                *((test, (0, direction)) for test, trial in pairs if trial[0]),
            ]
        total = np.zeros((len(self.mass), 3, 3), complex)
        for (test_slope, test_k), (trial_slope, trial_k) in pairs:
            test = np.vstack([test_slope * np.eye(2), -1j * test_k])
            trial = np.vstack([trial_slope * np.eye(2), 1j * trial_k])
            total += test @ self.stiffness @ trial.T
        return total

    @property
    def mean_stiffness(self) -> Array:
        """Half the trace of a: a itself in an isotropic material."""
        return (self.stiffness[:, 0, 0] + self.stiffness[:, 1, 1]) / 2

    @cached_property
    def is_isotropic(self) -> bool:
        a = self.stiffness
        return not (a[:, 0, 1].any() or a[:, 1, 0].any() or (a[:, 0, 0] != a[:, 1, 1]).any())

    @property
    def isotropic_weights(self) -> Array:
        """The rows a, dx, dy, c of ∫ a ∇u·∇v̄ + i d·(u ∇v̄ − v̄ ∇u) + c u v̄, without profiles."""
        w = self.weights
        return np.array([w[:, 0, 0], -1j * w[:, 0, 2], -1j * w[:, 1, 2], w[:, 2, 2] + self.mass])

    @cached_property
    def is_hermitian(self) -> bool:
        return not self.mass.imag.any() and bool((self.stiffness == self.adjoint.stiffness).all())

    @cached_property
    def is_definite(self) -> bool:
        """Whether the weights alone show that the operator is Hermitian and positive definite."""
        if self.derivatives or not self.is_hermitian:
            return False
        return bool((np.linalg.eigvalsh(self.stiffness) > 0).all() and (self.mass.real > 0).all())


def bloch_form(stiffness: ArrayLike, mass: ArrayLike, k: Array) -> Form:
    """The form with these weights. A stiffness is a number or a 2 × 2 tensor for each material."""
    a, b = np.asarray(stiffness, complex), np.asarray(mass, complex)
    a = a if a.ndim == 3 else a[..., None, None] * np.eye(2)
    (materials,) = np.broadcast_shapes(a.shape[:-2], b.shape)
    return Form(np.broadcast_to(a, (materials, 2, 2)), np.broadcast_to(b, materials), np.asarray(k))
