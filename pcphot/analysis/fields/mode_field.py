"""The electromagnetic field of a mode, in units with ε₀ = μ₀ = c = a = 1."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcphot.analysis.fields.grids import Cells, grid_points
from pcphot.analysis.fields.values import Fields
from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.materials.models import Material
from pcphot.mesh.blocks import Mesh
from pcphot.spectra.display import Pictured
from pcphot.spectra.mode import OneMode
from pcphot.values.checks import one_of

__all__ = ["Fields", "ModeField"]


class ModeField(OneMode, Pictured, ABC):
    """One mode, with its field. Under MPI, every rank must make the same calls.

    Attributes:
        frequency: f, which is complex with loss. `imag` is Im f.
        k: The wave vector, as fractions of the reciprocal vectors.
        polarization: "TM", "TE" or "hybrid".
        error: The estimated relative error of f.
        velocity: The group velocity in units of c, without loss.
        label: The Mulliken symbol, and `parity` ±1, if they were asked for and exist.
    """

    error: float = float("nan")
    velocity: Point | None = None
    label: str | None = None
    parity: int | None = None
    shortfalls: tuple[str, ...] = ()
    # How many coordinates a point may have.
    _coordinates: tuple[int, ...] = (2,)

    def __init__(
        self, mesh: Mesh, materials: Sequence[Material], polarization: str, f: complex, k: Point
    ) -> None:
        self._mesh, self._materials, self.lattice = mesh, materials, mesh.lattice
        self.k, self.polarization = k, polarization
        self.frequency, self.imag = f if f.imag else f.real, f.imag

    @abstractmethod
    def _fields(self, points: Array) -> Fields:
        """With unit energy in one cell."""

    @abstractmethod
    def _peak_fields(self) -> Fields | None:
        """The fields at the one point where ε|E|² is largest, if there is such a point."""

    @property
    @abstractmethod
    def _energies(self) -> Array:
        """The electric and the magnetic energy in each material, before scaling."""

    @property
    def details(self) -> dict[str, Any]:
        """What the equation adds to the result of `mode`, by the names of its attributes."""
        return {}

    @property
    def field(self) -> ModeField:
        """Itself, as the result of `mode` has one."""
        return self

    @property
    def eigenvalue(self) -> float:
        """Re (2πf)²."""
        return ((2 * np.pi * self.frequency) ** 2).real

    def at(self, points: ArrayLike) -> Fields:
        """The fields at Cartesian points in units of a, shaped (..., 2), anywhere in the plane.

        For a slab that is the plane z = 0, and points shaped (..., 3) may lie at any height.
        """
        points = np.asarray(points, float)
        if not points.ndim or points.shape[-1] not in self._coordinates:
            shapes = " or ".join(f"(..., {n})" for n in self._coordinates)
            raise InputError(f"points must be finite, and shaped {shapes}")
        if not np.isfinite(points).all():
            raise InputError("points must be finite")
        return self._fields(points)

    def on_grid(self, cells: Cells = 1, resolution: int = 64) -> Fields:
        """The fields on `cells` cells around the origin, with `resolution` points per length a.

        The arrays' first axis runs along a₂, and the second along a₁.
        """
        return self.at(grid_points(self.lattice, cells, resolution))

    def energy_shares(self, of: str | None = None) -> dict[str, float]:
        """The share of the energy in each material: of all, or `of` that in "E" or in "H"."""
        part = ("E", "H").index(one_of(of, ("E", "H"), "field")) if of else slice(None)
        energies = np.atleast_2d(self._energies[part]).sum(axis=0)
        shares: dict[str, float] = {}
        for index in np.union1d(self._shown, np.flatnonzero(energies)).tolist():
            name = self._materials[index].name
            shares[name] = shares.get(name, 0) + float(energies[index] / (energies.sum() or 1))
        return shares

    @property
    def energy(self) -> dict[str, dict[str, float]]:
        """`energy_shares` of "E", of "H" and of the "total"."""
        shares = self.energy_shares
        return {"E": shares("E"), "H": shares("H"), "total": shares()}

    @property
    def area(self) -> float | None:
        """The mode area ∫ ε|E|² / max ε|E|² over one cell, in units of a².

        With dispersion, d(ωε)/dω stands for ε. It is None where E is zero or has no maximum, which
        in TE is so at any sharp corner.
        """
        return self._peak and float(self._energies[0].sum() / self._total / self._peak[0])

    @property
    def peak_index(self) -> float | None:
        """The refractive index where ε|E|² is largest, to give `area` in units of (λ/n)²."""
        return self._peak and self._peak[1]

    @cached_property
    def _peak(self) -> tuple[float, float] | None:
        there = self._peak_fields() if self._energies[0].sum() > 0 else None
        if there is None:
            return None
        assert there.electric_energy is not None and there.epsilon is not None
        return float(there.electric_energy[0]), float(np.sqrt(there.epsilon[0] + 0j).real)

    @property
    def _shown(self) -> Array:
        """The materials that are listed even if they hold no energy."""
        return self._mesh.material

    @property
    def _total(self) -> float:
        return float(abs(self._energies.sum()))
