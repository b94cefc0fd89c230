"""A fibre's left and right modes at one frequency: their errors, group index and dispersion.

With ⟨X⟩ = WᴴXE for the left and right modes, and primes for the derivatives by f along a band,

    kz′ = −⟨T_f⟩ / ⟨T_kz⟩,       T E′ = −(T_f + kz′ T_kz) E,
    kz″ = −[⟨T_ff + 2 kz′ T_f,kz + kz′² T_kz,kz⟩ + 2 Wᴴ(T_f + kz′ T_kz) E′] / ⟨T_kz⟩.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.materials.models import Material
from pcphot.physics.kz.equation import MaxwellWeights
from pcphot.physics.kz.estimate import cell_errors
from pcphot.physics.kz.kernel import MaxwellKernel
from pcphot.physics.kz.pencil import AxialPencil
from pcphot.physics.kz.waves import HybridWaves
from pcphot.studies.fibres.search import AxialRoots

# Roots this close, relative to the largest wavenumber, share one solve with T, at this distance.
CLUSTER, OFFSET = 1e-7, 1e-9
# The relative step in f that differences the materials' slopes, to an error of its square.
MATERIAL_STEP = 1e-5


class FibreModes:
    """The roots of a pencil, with their left modes. Inside, `kz` is in radians per a.

    Args:
        pencil: The problem.
        roots: Its roots, in units of 2π/a.
        transposed: The same roots of its transpose.

    Attributes:
        kz: Corrected by a step of Newton's method, whose size is in `steps`.
        left: Scaled so that Wᴴ T_kz E is the identity within each cluster.
        shares: Each cell's part of that product, shaped (cells, modes).
    """

    def __init__(self, pencil: AxialPencil, roots: AxialRoots, transposed: AxialRoots) -> None:
        self.pencil, self.right, kz = pencil, roots.vectors, 2 * np.pi * roots.kz
        self._trial = pencil.on_cells(self.right)
        self._slopes = pencil.kernel.by_kz(self._trial, kz)
        self.left, slopes = np.empty_like(self.right), pencil.summed(self._slopes)
        self._scale = abs(kz).max(initial=0)
        close = abs(kz[:, None] - kz) <= CLUSTER * self._scale
        self._clusters = _connected(close)
        for some in self._clusters:
            nearest = np.argsort(abs(transposed.kz - roots.kz[some].mean()))[: len(some)]
            left = transposed.vectors[:, nearest].conj()
            self.left[:, some] = left @ np.linalg.inv(left.conj().T @ slopes[:, some]).conj().T
        self._test = pencil.on_cells(self.left).conj()
        self.shares = (self._test * self._slopes).sum(axis=1)
        self.steps = self._tested(pencil.kernel(self._trial, kz))
        self.kz = kz - self.steps

    def _tested(self, loads: Array) -> Array:
        return np.asarray((self._test * loads).sum(axis=(0, 1)))

    @cached_property
    def waves(self) -> HybridWaves:
        return HybridWaves(self.pencil.space, self.right, self.pencil.k, self.kz)

    def cell_errors(self, fine: bool) -> tuple[Array, Array]:
        """Each cell's error in each kz, and the factor by which one more degree shrinks it."""
        pencil = self.pencil
        left = HybridWaves(pencil.space, self.left, pencil.k, self.kz.conj())
        weights = MaxwellWeights(*(w[:, None].repeat(len(self.kz), 1) for w in pencil.weights))
        return cell_errors(left, self.waves, weights, fine)

    def derivatives(self, materials: Sequence[Material], f: float, wanted: Array) -> Array:
        """dkz/df and d²kz/df² as two rows. The second is made only for the `wanted` modes."""
        pencil, kz, u = self.pencil, self.kz, self._trial
        by_f = MaxwellKernel(pencil.space, MaxwellWeights.of(materials, f, slope=True))
        by_ff = _second_derivative(materials, f)
        first = -self._tested(change := by_f(u, kz))
        sources, responses = pencil.summed(change + first * self._slopes), np.zeros_like(self.right)
        normals = pencil.summed(self._slopes)
        for some in (some for some in self._clusters if wanted[some].any()):
            left, source = self.left[:, some].conj().T, sources[:, some]
            source = source - normals[:, some] @ (left @ source)
            response = -pencil.inverse(kz[some].mean() + OFFSET * self._scale)(source)
            slope = pencil.summed(pencil.kernel.by_kz(pencil.on_cells(response), kz[some]))
            responses[:, some] = response - self.right[:, some] @ (left @ slope)
        x, edges = pencil.on_cells(responses), len(pencil.space.local_gradient)
        loads = MaxwellKernel(pencil.space, by_ff)(u, kz) + 2 * first * by_f.by_kz(u, kz)
        loads += 2 * (by_f(x, kz) + first * pencil.kernel.by_kz(x, kz))
        loads[:, :edges] += 2 * first**2 * pencil.kernel.turned(u[:, :edges])
        return np.array([first, -self._tested(loads)])


def _second_derivative(materials: Sequence[Material], f: float) -> MaxwellWeights:
    """Of the weights, from both sides of f but not across it, where a table may have a kink."""
    sides = []
    for step in (-MATERIAL_STEP * f, MATERIAL_STEP * f):
        with suppress(InputError):  # The table may end at f.
            slopes = np.array(MaxwellWeights.of(materials, f + step * np.array([1, 2]), slope=True))
            sides.append((slopes[:, :, 1] - slopes[:, :, 0]) / step)
    return MaxwellWeights(*np.mean(sides, axis=0))


def _connected(close: Array) -> list[Array]:
    """The groups of indices that chains of close pairs join."""
    labels = np.arange(len(close))
    while (
        (lowest := np.where(close, labels, len(close)).min(1, initial=len(close))) < labels
    ).any():
        labels = lowest
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
