"""Meshes for ε that is given by samples. It has a kink along each line of their grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.materials.profiles import Grid
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.patches import BlendedPatches
from pcphot.mesh.planar.drawing import GuideLine

_ON_LINE = 1e-9
"""A cut this near to a line of the grid, in cells, runs along it."""


def grids(crystal: Crystal) -> dict[int, Grid]:
    """The samples of each material that has some, by its index."""
    profiles = enumerate(material.profile for material in crystal.materials)
    return {index: profile for index, profile in profiles if isinstance(profile, Grid)}


def sample_count(lattice: Lattice, grid: Grid) -> int:
    """How many samples the lattice's cell holds."""
    wide, tall, _ = _repeats(lattice, grid)
    return wide * tall * grid.samples.size


def sample_mesh(lattice: Lattice, grid: Grid, cuts: Sequence[float] = ()) -> Mesh | None:
    """One block between each four samples of the background, and one tile for each copy of `grid`.

    Each of the horizontal `cuts` adds a row of blocks; then slanted rows give no mesh.
    """
    first, second = _vectors(grid)
    (m, n), (wide, tall, shear) = grid.samples.shape, _repeats(lattice, grid)
    x, y = grid.origin[0] + np.arange(m + 1) / m, grid.origin[1] + np.arange(n + 1) / n
    for cut in cuts:
        if abs(first.imag) > _ON_LINE * abs(first):
            return None
        level = y[0] + (cut / second.imag - y[0]) % 1
        if abs(y - level).min() > _ON_LINE:
            y, n = np.sort(np.append(y, level)), n + 1

    tile, j, i = (index.reshape(-1, 1) for index in np.indices((wide * tall, n, m)))
    row, column = np.divmod(tile, wide)
    # A left-handed basis needs the corners the other way round.
    right_handed = (second / first).imag > 0
    right, up = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])[:: 1 if right_handed else -1]
    corners = (column + x[i + right]) * first + (row + y[j + up]) * second
    wraps, height = np.divmod(row * n + j + up, tall * n)
    vertices = height * (wide * m) + ((column - wraps * shear) * m + i + right) % (wide * m)
    # Each vertex owns the two edges that leave it forward.
    edges = 2 * vertices[:, [0, 2, 0, 1]] + np.array([0, 0, 1, 1])
    straight = np.broadcast_to(0j, corners.shape)
    patches = BlendedPatches(corners, straight, straight, straight.real, straight)
    material, flipped = np.zeros(len(corners), int), np.zeros(edges.shape, bool)
    return replace(Mesh.of(lattice, patches, material, vertices, edges, flipped), tile=tile[:, 0])


def sample_lines(lattice: Lattice, grid: Grid, material: int) -> list[GuideLine]:
    """The lines of the grid in the whole cell, to be followed where `material` shows."""
    first, second = _vectors(grid)
    (m, n), (wide, tall, _) = grid.samples.shape, _repeats(lattice, grid)
    cells = [(i + grid.origin[0], j + grid.origin[1]) for i, j in np.ndindex(wide, tall)]
    lines = []
    for start in (x * first + y * second for x, y in cells):
        lines += [GuideLine(start + first * i / m, second, material) for i in range(m)]
        lines += [GuideLine(start + second * j / n, first, material) for j in range(n)]
    return lines


def sample_spacing(grid: Grid) -> float:
    """The shorter distance between neighbouring samples."""
    return float((abs(_vectors(grid)) / grid.samples.shape).min())


def _vectors(grid: Grid) -> Array:
    return np.asarray(grid.basis) @ np.array([1, 1j])


def _repeats(lattice: Lattice, grid: Grid) -> tuple[int, int, int]:
    """In cells of the grid, the lattice has the vectors (wide, 0) and (shear, tall)."""
    one, other = np.rint(lattice.basis @ np.linalg.inv(np.asarray(grid.basis))).astype(int)
    while one[1]:  # Euclid's algorithm on the second entries
        one, other = other - other[1] // one[1] * one, one
    sign = int(math.copysign(1, other[1]))
    return abs(int(one[0])), sign * int(other[1]), sign * int(other[0])
