"""A crystal in one polarization, with what can be said about it before any solve."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.fem.space import Space
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import reduced_basis
from pcphot.materials.models import AIR
from pcphot.mesh.blocks import Mesh
from pcphot.operators.accumulation import Accumulation, accumulation_points
from pcphot.operators.split import SplitForm


class Setting:
    """`mesh` is the crystal's coarsest mesh."""

    def __init__(self, crystal: Crystal, mesh: Mesh, polarization: str) -> None:
        self.crystal, self.mesh = crystal, mesh
        cell_areas = Space(mesh, 1).mean_metric[2]
        self.areas = np.bincount(mesh.material, cell_areas, len(crystal.materials))
        # A material that other shapes cover whole must not bring its poles or its loss along.
        shown = zip(crystal.materials, self.areas, strict=True)
        self.split = SplitForm([m if area else AIR for m, area in shown], polarization)

    @cached_property
    def accumulations(self) -> list[Accumulation]:
        return accumulation_points(self.split, self.mesh.interfaces())

    @cached_property
    def shortest_reciprocal(self) -> float:
        return float(np.linalg.norm(reduced_basis(self.crystal.lattice.reciprocal)[0]))

    @cached_property
    def known_range(self) -> tuple[float, float]:
        """The frequencies over which every material's model stands for its data."""
        fits = [m.fit for m in self.split.materials if m.fit and m.dispersive]
        return max((f.low for f in fits), default=0.0), min((f.high for f in fits), default=np.inf)

    def permittivities(self, f: ArrayLike) -> Array:
        """ε, with the materials along the first axis."""
        return np.array([m.permittivity(f) for m in self.split.materials])

    def modes_below(self, f: float) -> float:
        """Weyl's estimate, with ε frozen at f."""
        return float(np.pi * f**2 * self.areas @ self.permittivities(f).real.clip(0))

    def mode_spacing(self, f: float) -> float:
        """The mean distance between modes near f."""
        density = abs(self.modes_below(1.0001 * f) - self.modes_below(f)) / (1e-4 * f)
        return 1 / max(density, 1 / f)


def fit_errors(crystal: Crystal) -> dict[str, float]:
    return {m.name: m.fit.error for m in crystal.materials if m.fit is not None}
