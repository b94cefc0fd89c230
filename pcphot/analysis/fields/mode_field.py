"""The electromagnetic field of a mode, in units with ε₀ = μ₀ = c = a = 1."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.analysis.fields.grids import Cells, grid_points
from pcphot.analysis.fields.maxwell import Maxwell
from pcphot.analysis.fields.peak import highest
from pcphot.analysis.fields.permittivity import profile_at
from pcphot.analysis.fields.sampling import Probe
from pcphot.analysis.fields.values import Fields
from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.fem import basis
from pcphot.fem.integrals import material_moments
from pcphot.fem.space import Space
from pcphot.physics.scalar.split import SplitForm
from pcphot.spectra.display import Pictured
from pcphot.spectra.mode import OneMode
from pcphot.values.checks import one_of

__all__ = ["Fields", "ModeField"]


class ModeField(OneMode, Pictured):
    """One mode, with its field. Under MPI, every rank must make the same calls.

    Attributes:
        frequency: f, which is complex with loss. `imag` is Im f.
        k: The wave vector, as fractions of the reciprocal vectors.
        polarization: "TM" or "TE".
        error: The estimated relative error of f.
        velocity: The group velocity in units of c, without loss.
        label: The Mulliken symbol, and `parity` ±1, if they were asked for and exist.
    """

    error: float = float("nan")
    velocity: Point | None = None
    label: str | None = None
    parity: int | None = None
    shortfalls: tuple[str, ...] = ()

    def __init__(
        self, space: Space, split: SplitForm, f: complex, k: Point, vector: Array, folded: Array
    ) -> None:
        """`k` is in fractions, and `folded` is the Cartesian wave vector that `vector` has."""
        self._space, self._vector, self._folded = space, vector[:, None], folded
        self._materials, self.lattice = split.materials, space.mesh.lattice
        self.k, self.polarization = k, split.polarization
        self.frequency, self.imag = f if f.imag else f.real, f.imag
        self._maxwell = Maxwell(split.materials, split.polarization, f)

    @property
    def field(self) -> ModeField:
        """Itself, as the result of `mode` has one."""
        return self

    @property
    def eigenvalue(self) -> float:
        """Re (2πf)²."""
        return ((2 * np.pi * self.frequency) ** 2).real

    def at(self, points: ArrayLike) -> Fields:
        """The fields at Cartesian points in units of a, shaped (..., 2), anywhere in the plane."""
        points = np.asarray(points, float)
        if points.shape[-1:] != (2,) or not np.isfinite(points).all():
            raise InputError("points must be finite, and shaped (..., 2)")
        return self._at(Probe(self._space.mesh, points.reshape(-1, 2)), points)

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
        for index in np.unique(self._space.mesh.material):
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
        if self._energies[0].sum() <= 0 or (self.polarization == "TE" and self._space.mesh.corners):
            return None
        probe = highest(self._space.mesh, lambda probe: self._at(probe).electric_energy)
        there = self._at(probe)
        assert there.electric_energy is not None and there.epsilon is not None
        return float(there.electric_energy[0]), float(np.sqrt(there.epsilon[0] + 0j).real)

    @cached_property
    def _energies(self) -> Array:
        """The electric and the magnetic energy in each material, before scaling."""
        u, count = self._vector, len(self._materials)
        gradients, squares = material_moments(self._space, u, u, self._folded, count)
        return self._maxwell.energies(gradients[..., 0], squares[:, 0])

    @property
    def _total(self) -> float:
        return float(abs(self._energies.sum()))

    @cached_property
    def _scaled(self) -> Array:
        """The vector with unit energy, and the field real where it is largest."""
        space = self._space
        values = space.cell_values(self._vector)[..., 0]
        peak = 0j
        if values.size:
            cell, j, i = np.unravel_index(abs(values).argmax(), values.shape)
            where = space.map(basis.nodes(space.degree), np.array([cell]))[0][0, j, i]
            peak = values[cell, j, i] * np.exp(1j * where @ self._folded)
        peak = max(space.ranks.allgather(peak), key=abs)
        return self._vector * (abs(peak) / peak / self._total**0.5)

    def _at(self, probe: Probe, points: Array | None = None) -> Fields:
        """`points` are the probe's, in the shape that the arrays are to have."""
        scalar = probe.with_gradients(self._space, self._scaled, self._folded)[..., 0]
        where, profile = (
            probe.points if points is None else points,
            profile_at(probe, self._materials),
        )
        return self._maxwell.fields(where, self.k, scalar, probe.material, profile)

    def _repr_png_(self) -> bytes | None:  # type: ignore[override]
        # Sampling is collective, and a notebook shows a value on one rank alone.
        return super()._repr_png_() if self._space.ranks.size == 1 else None
