"""A mesh for parallel layers on an oblique lattice, whose blocks meet each interface squarely.

Where ε changes sign in TE, a mesh must be its own mirror image across the interface, or it has
plasmons of its own (Bonnet-Ben Dhia, Carvalho and Ciarlet, Numer. Math. 138, 801, 2018).
Parallelograms are not. So the lattice's slant is taken up in the middle of the thickest layer.
"""

from __future__ import annotations

import cmath
import math
from itertools import count

import numpy as np

from pcphot.geometry.crystal import Crystal
from pcphot.geometry.shapes import Layer
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.patches import Quads
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.stitch import SEAM, MeshError, stitch

COLLAR = 0.25
"""The share of the thickest layer that stays square at each of its faces."""


def strata_mesh(crystal: Crystal, drawing: Drawing) -> Mesh:
    """Raises `MeshError` unless all shapes are parallel layers, to which the lattice is oblique."""
    lattice, tolerance = crystal.lattice, SEAM * drawing.torus.width
    layers = [shape for shape in crystal.shapes if isinstance(shape, Layer)]
    if len(layers) < len(crystal.shapes) or not layers:
        raise MeshError("not all shapes are layers")
    (i, j), *others = (lattice.direction(layer.angle) for layer in layers)
    if any(i * n != j * m for m, n in others):
        raise MeshError("the layers cross")
    first, second = lattice.basis @ np.array([1, 1j])
    length, angle = cmath.polar(i * first + j * second)
    along, height = cmath.rect(1, angle), lattice.area / length
    # With i n − j m = 1, the vector m a₁ + n a₂ leads to the next period of the stack.
    n = pow(i, -1, abs(j)) if j else i
    step = (((i * n - 1) // j if j else 0) * first + n * second) / along
    slant = math.copysign(1, step.imag) * step.real
    if abs(math.remainder(slant, length)) < tolerance:
        raise MeshError("the lattice is square to the layers")

    faces = [(s.origin / along).imag + side * s.thickness / 2 for s in layers for side in (-1, 1)]
    levels = np.sort(np.mod(faces, height))
    levels = levels[np.diff(levels, append=levels[0] + height) > tolerance]
    # Start above the thickest layer, so that it comes last.
    top = int(np.diff(levels, append=levels[0] + height).argmax()) + 1
    starts = 1j * np.concatenate([levels, levels + height, levels + 2 * height])[top:]
    starts = starts[: len(levels) + 1]
    low, high = starts[-2:]
    collar = COLLAR * (high - low)
    # Whole columns of the slant need no shear. There are enough of them to keep it within 45°.
    room = abs(high - low - 2 * collar)
    columns = next(c for c in count(1) if abs(math.remainder(slant, length / c)) <= room)
    slant = math.remainder(slant, length / columns)
    if abs(slant) > tolerance:
        starts = np.append(starts[:-1], [low + collar, high - collar + slant, high + slant])
    grid = (starts[:, None] + np.linspace(0, length, columns + 1)) * along
    corners = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, :-1], grid[1:, 1:]], axis=-1)
    corners = corners.reshape(-1, 4)
    quads = Quads.straight(corners, drawing.paint(corners.mean(axis=1)).material)
    return stitch(lattice, quads.patches, quads.material, tolerance)
