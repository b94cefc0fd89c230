"""A slab's discretisation: a grid with its degrees, and how to improve it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import NoFinerPlanError
from pcphot.mesh.blocks import Mesh
from pcphot.physics.slab.column import ZElements
from pcphot.physics.slab.estimate import Tails
from pcphot.physics.slab.grid import SlabGrid, grid_of
from pcphot.physics.slab.line import LinePlane
from pcphot.physics.slab.plane import CurvedPlane
from pcphot.physics.slab.space import SlabSpace
from pcphot.physics.slab.structure import SlabStructure

LOWEST_DEGREE, HIGHEST_DEGREE = 2, 12
# Across one direction, a mode has about this share of the largest wavenumber.
TYPICAL_WAVE = 0.45
# The tolerance that needs no layer toward the rims, and what each layer divides it by.
UNGRADED_TOLERANCE, GAIN_PER_LAYER = 5e-5, 10.0
# The error of any plan is below this, so that no mode lies far from its place.
ROUGH = 2e-3
# Past this, the thinnest cells are so thin that round-off outweighs what they gain.
DEEPEST = 8
# A refinement aims at this share of what is allowed, so that one is usually enough.
AIM = 0.8
# The most degrees that one refinement adds to a row, since a rate is only known nearby.
MOST_ADDED = 4
# Rims get another layer if, at this degree, they would still use this share of what is allowed.
RIM_DEGREE, RIM_SHARE = 5, 0.7
# The most that an order holds of a mode's energy where it leaves the slab, over the error that
# its truncation may cause. It only sets the first plan: the ledger has the true error.
ORDER_SHARE = 1.0


@dataclass(frozen=True, eq=False)
class SlabPlan:
    """All that fixes a discretisation.

    Attributes:
        grid: The cells.
        degrees: One for each of the grid's rows, and then one for each interval along z.
        reach: An order is kept if it decays by less than exp(−reach) across its buffer.
    """

    grid: SlabGrid
    degrees: Array
    reach: float

    @classmethod
    def first(
        cls, structure: SlabStructure, tolerance: float, degree: int | None = None, level: int = 0
    ) -> SlabPlan:
        """A plan that resolves the waves roughly, or one of a given degree throughout."""
        layers = np.log(UNGRADED_TOLERANCE / tolerance) / np.log(GAIN_PER_LAYER)
        grid = grid_of(structure, int(np.clip(np.ceil(layers), 0, DEEPEST)), level)
        reach = max(np.log(ORDER_SHARE / tolerance) / 2 - 0.5, 2)
        return cls(
            grid,
            np.full(len(grid.phases), degree) if degree else _resolving(grid, tolerance),
            reach,
        )

    def space(self, ky: float = 0.0) -> SlabSpace:
        """The elements. Only those of the line lattice depend on ky, in radians per a."""
        grid, structure = self.grid, self.grid.structure
        degrees = self.degrees[grid.rows]
        plane = (
            CurvedPlane(grid.mesh, degrees)
            if isinstance(grid.mesh, Mesh)
            else LinePlane(grid.mesh, degrees, ky)
        )
        column = ZElements(grid.faces, self.degrees[grid.row_count :])
        return SlabSpace(plane, column, structure.materials, grid.filling, structure.walls)

    @property
    def unknowns(self) -> int:
        return int(3 * self._plane_size(self.degrees) * self.degrees[self.grid.row_count :].sum())

    def _plane_size(self, degrees: Array) -> int:
        return int(degrees[self.grid.rows].prod(axis=1).sum())

    def raised(self, steps: int = 1) -> SlabPlan:
        """The same cells with every degree changed."""
        return replace(self, degrees=(self.degrees + steps).clip(1))

    def refined(self, tails: Tails, allowed: Array, level: int = 0) -> SlabPlan:
        """A plan on which each of the `tails`' errors should be within what is `allowed`.

        Raises:
            NoFinerPlanError: If degrees and layers are at their limits.
        """
        tails, count = tails.scaled(1 / allowed), self.grid.row_count
        at_rims = tails._replace(
            first=0 * tails.first, second=0 * tails.first, smooth=0 * tails.first
        )
        stubborn = at_rims.after(self.degrees, RIM_DEGREE - self.degrees).sum(axis=0).max()
        if stubborn > RIM_SHARE and self.grid.depth < DEEPEST:
            return self._deeper(level)
        added = np.zeros_like(self.degrees)
        while (totals := (now := tails.after(self.degrees, added)).sum(axis=0)).max() > AIM:
            # The share by which one more degree in each row or interval adds to the unknowns.
            degrees = self.degrees + added
            own = degrees[self.grid.rows]
            costs = np.full(len(degrees), 1 / degrees[count:].sum())
            costs[:count] = np.bincount(
                self.grid.rows.ravel(), (own.prod(1)[:, None] / own).ravel()
            )
            costs[:count] /= self._plane_size(degrees)
            # A field that is even or odd across a row gains only from every other degree.
            steps = np.array([[1], [2]])
            gains = np.array([now - tails.after(self.degrees, added + n) for n in (1, 2)])
            gains = gains[..., totals > AIM].sum(axis=-1)
            gains *= (degrees + steps <= HIGHEST_DEGREE) & (added + steps <= MOST_ADDED)
            step, best = np.unravel_index(np.argmax(gains / (steps * costs)), gains.shape)
            if gains[step, best] < 0.003 * AIM:
                break
            added[best] += step + 1
        if not added.any():
            raise NoFinerPlanError(f"{HIGHEST_DEGREE} is the highest degree")
        return replace(self, degrees=self.degrees + added)

    def _deeper(self, level: int) -> SlabPlan:
        grid = grid_of(self.grid.structure, self.grid.depth + 1, level)
        # Each row and each interval keeps the degree that those of its phase have reached.
        degrees = []
        for old, reached, new in zip(
            np.split(self.grid.phases, [self.grid.row_count]),
            np.split(self.degrees, [self.grid.row_count]),
            np.split(grid.phases, [grid.row_count]),
            strict=True,
        ):
            order = np.argsort(old)
            degrees.append(np.interp(new, old[order], np.maximum.accumulate(reached[order])))
        kept = np.concatenate(degrees).round().astype(int)
        return replace(self, grid=grid, degrees=np.maximum(_resolving(grid, ROUGH), kept))

    def __str__(self) -> str:
        cells, intervals = self.grid.filling.shape
        rows, column = np.split(self.degrees, [self.grid.row_count])
        return (
            f"{cells} cells of degree {rows.min()} to {rows.max()} × {intervals} intervals of "
            f"degree {column.min()} to {column.max()}, with {self.grid.depth} layers at the rims"
        )


def _resolving(grid: SlabGrid, tolerance: float) -> Array:
    """The least degrees whose dispersion error is within a tolerance.

    For a phase θ across a cell of degree p, that is θ²ᵖ (p!/(2p)!)² / (4p + 2) (M. Ainsworth,
    SIAM J. Numer. Anal. 42, 553, 2004).
    """
    p = np.arange(LOWEST_DEGREE, HIGHEST_DEGREE)
    factors = np.array([float(factorial(n)) / factorial(2 * n) for n in p]) ** 2 / (4 * p + 2)
    errors = (TYPICAL_WAVE * grid.phases[:, None]) ** (2 * p) * factors
    return np.asarray(LOWEST_DEGREE + (errors > min(tolerance, ROUGH) / 2).sum(axis=1))
