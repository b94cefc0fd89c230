"""Hybrid waves in a space of elements, and the integrals that perturbation theory needs.

For right and left modes E and W, a change of the materials changes WᴴTE by the integrals of
conj(curl W)ᵢ (curl E)ⱼ and of conj(W)ᵢ Eⱼ. A change δk adds i δk × E to curl E.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.fem.hcurl.values import at_points, on_grid
from pcphot.fem.space import determinant
from pcphot.physics.kz.equation import MaxwellWeights, field_and_curl

# The matrices of the cross products x̂ ×, ŷ × and ẑ ×.
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class HybridWaves:
    """Whole columns of `space.both`'s unknowns, on every rank.

    Attributes:
        k: The Cartesian wave vector in the plane, in radians per a.
        kz: In radians per a: one for all, or one for each. A left mode has its conjugate.
    """

    space: EdgeSpace
    vectors: Array
    k: Array
    kz: complex | Array

    def __len__(self) -> int:
        return self.vectors.shape[1]

    def __getitem__(self, which: Array | list[int]) -> HybridWaves:
        kz = np.broadcast_to(self.kz, len(self))[which]
        return replace(self, vectors=self.vectors[:, which], kz=kz)

    def on_cells(self, cells: Array | slice) -> Array:
        return self.space.both.on_cells(self.vectors, self.k, cells)

    def at(self, points: Array, located: Sequence[Array] | None = None) -> tuple[Array, Array]:
        """E and curl E at points (m, 2) anywhere in the plane, each shaped (3, m, waves)."""
        return field_and_curl(at_points(self.space, self.vectors, self.k, points, located), self.kz)

    def sampled(self, cells: Array, t: Array) -> Array:
        """curl E and then E on the grid t × t, shaped (waves, cells, η, ξ, 6)."""
        field, curl = field_and_curl(on_grid(self.space, self.on_cells(cells), t, cells), self.kz)
        return np.concatenate([curl, field]).swapaxes(0, -1)


class Points(NamedTuple):
    """The quadrature points of some `cells` of one `material`, their areas and factors on ε."""

    material: int
    cells: Array
    t: Array
    areas: Array
    profile: Array


def batches(space: EdgeSpace, count: int | None = None) -> Iterator[Points]:
    """All cells that hold a field, a few at a time, with `count` points each way."""
    t, weights = basis.gauss(count) if count else space.rule
    step = 1 + 20_000 // len(t) ** 2  # Keeps the fields of some tens of modes small.
    for material in np.unique(space.material[space.degrees > 0]).tolist():
        inside = np.flatnonzero(space.material == material)
        for cells in np.split(inside, range(step, len(inside), step)):
            areas = determinant(space.grid.map(t, cells)[1]) * np.outer(weights, weights)
            yield Points(material, cells, t, areas, space.grid.profiles(cells, t)[1])


@dataclass(frozen=True, eq=False)
class Moments:
    """∫ conj(vᵢ(W)) vⱼ(E) with v = (curl E, E), shaped (materials, pairs, 6, 6).

    A graded medium's profile is included where both factors are fields.
    """

    values: Array

    @classmethod
    def of(
        cls, left: HybridWaves, right: HybridWaves, materials: int, pairs: Array | None = None
    ) -> Moments:
        """Of the rows (left, right) of `pairs`, and by default of each wave with its own left."""
        i, j = (np.arange(len(right)),) * 2 if pairs is None else pairs.T
        values = np.zeros((materials, len(i), 6, 6), complex)
        for points in batches(right.space) if len(i) else ():
            trial = right.sampled(points.cells, points.t)
            test = trial if left is right else left.sampled(points.cells, points.t)
            test = (test.conj() * points.areas[..., None])[i]
            products = _summed(test, trial[j])
            if (points.profile != 1).any():
                graded = trial[j][..., 3:] * points.profile[..., None]
                products[:, 3:, 3:] = _summed(test[..., 3:], graded)
            values[points.material] += products
        return cls(values)

    def parts(self, weights: MaxwellWeights) -> Array:
        """The stiffness' and the mass' part of WᴴTE, shaped (2, materials, pairs).

        The `weights` are shaped (materials, 3, 3) or (materials, pairs, 3, 3).
        """
        stiffness, mass = (w if w.ndim == 4 else w[:, None] for w in weights)
        blocks = stiffness * self.values[..., :3, :3], mass * self.values[..., 3:, 3:]
        return np.sum(blocks, axis=(-2, -1))

    def product(self, weights: MaxwellWeights) -> Array:
        """WᴴTE for each pair."""
        return np.asarray(self.parts(weights).sum(axis=(0, 1)))

    def by_k(self, weights: MaxwellWeights) -> Array:
        """Wᴴ(∂T/∂k)E along x, y and z, shaped (pairs, 3). It is 4ω times the Poynting flux."""
        stiffness = weights.stiffness if weights.stiffness.ndim == 4 else weights.stiffness[:, None]
        stiffness = stiffness[:, :, None]
        of_trial = stiffness @ _CROSS * self.values[:, :, None, :3, 3:]
        of_test = _CROSS @ stiffness * self.values[:, :, None, 3:, :3]
        return np.asarray(1j * (of_trial + of_test).sum(axis=(0, -2, -1)))


def _summed(test: Array, trial: Array) -> Array:
    test, trial = (v.reshape(len(v), -1, v.shape[-1]) for v in (test, trial))
    return np.asarray(test.swapaxes(1, 2) @ trial)
