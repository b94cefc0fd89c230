"""The electromagnetic field of a wave at a real frequency, in units with ε₀ = μ₀ = c = a = 1."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pcphot.analysis.fields.maxwell import Maxwell
from pcphot.analysis.fields.values import Fields
from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.materials.models import Material
from pcphot.values.checks import integer, two, within

# Each point needs its own shape functions, so they are made for this many at a time.
POINTS_PER_PASS = 4000


class WaveField(ABC):
    """A field at the real `frequency`. Its kinds say what the scalar field is at each point.

    `incident` is the amplitude of Ez or Hz in the wave that excites it, if one does.
    """

    incident: float | None = None

    def __init__(
        self, materials: Sequence[Material], polarization: str, f: float, k: Point
    ) -> None:
        self._maxwell = Maxwell(materials, polarization, f)
        self.frequency, self.k, self.polarization = f, k, polarization

    @abstractmethod
    def _scalar(self, points: Array) -> tuple[Array, Array, Array]:
        """At points (n, 2): u, ∂x u and ∂y u as (n, 3), the materials, and the factors on ε."""

    def at(self, points: ArrayLike) -> Fields:
        """The fields at Cartesian points shaped (..., 2), anywhere in the plane."""
        points = np.asarray(points, float)
        if points.shape[-1:] != (2,) or not points.size or not np.isfinite(points).all():
            raise InputError("points must be finite, and shaped (..., 2)")
        flat = points.reshape(-1, 2)
        passes = map(self._scalar, np.array_split(flat, 1 + len(flat) // POINTS_PER_PASS))
        values, material, profile = map(np.concatenate, zip(*passes, strict=True))
        fields = self._maxwell.fields(points, self.k, values.T, material, profile)
        return fields if self.incident is None else replace(fields, incident=self.incident)


def cell_counts(cells: int | tuple[int, int]) -> Array:
    with within("cells"):
        counts = np.array([integer(n) for n in (two(cells) if np.ndim(cells) else [cells] * 2)])
        if counts.min() < 1:
            raise InputError("must be at least 1")
    return counts
