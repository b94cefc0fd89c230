"""A mesh that moves with a parameter, and keeps its blocks and their numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Layer
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.medium import Medium
from pcphot.mesh.patches import Patches
from pcphot.mesh.stitch import SEAM, stitch
from pcphot.studies.design.rates.motion import STILL, Motion
from pcphot.studies.design.rates.variation import Variation

# A cell's end that is this near a layer's face, in a, lies on it.
ON_FACE = 1e-11


@dataclass(frozen=True, eq=False)
class MovedPatches:
    """x + `change` V(x), for the velocity field V of a `motion` with one parameter."""

    patches: Patches
    motion: Motion
    change: float

    def evaluate(self, patch: Array, u: Array, v: Array) -> tuple[Array, Array, Array]:
        own = np.array(np.broadcast_arrays(*self.patches.evaluate(patch, u, v), patch, u, v)[:3])
        patch, u, v = (np.broadcast_to(part, own.shape[1:]).ravel() for part in (patch, u, v))
        periodic = self.motion.periodic(patch, u[:, None], v[:, None]).reshape(own.shape)
        point, by_u, by_v = own + self.change * (self.motion.strained(own)[0] + periodic)
        return point, by_u, by_v


class MovingMesh:
    """Moves any refinement of one coarsest mesh.

    V is made for the coarsest blocks, which are the patches. So it stays gentle within the thin
    layers at a rim or a corner.

    Args:
        crystal: The plane crystal that was meshed.
        mesh: Any of its meshes. That of an open device has a frame, whose sides stay in place.
            In a finite one the tiles' borders do too, so that each tile can be treated alone.
        variations: Of that plane crystal.
    """

    def __init__(self, crystal: Crystal, mesh: Any, variations: Sequence[Variation]) -> None:
        self._crystal, self.patches = crystal, mesh.patches
        material = np.zeros(mesh.patch.max() + 1, int)
        material[mesh.patch] = getattr(mesh, "substance", np.arange(mesh.material.max() + 1))[
            mesh.material
        ]
        coarsest, held, anchored = mesh, None, None
        if crystal.shapes or crystal.open:
            coarsest = stitch(
                mesh.lattice, mesh.patches, material, SEAM * crystal.lattice.area**0.5
            )
        if crystal.open:
            one, other = (mesh.patch_layer > 0)[coarsest.edge_sides.T // 4]
            held = np.flatnonzero((one != other).any(axis=1))
            anchored = coarsest.edge_vertices[held].ravel()
        if crystal.open is True:
            tile = np.zeros(len(material), int)
            tile[mesh.patch] = mesh.tile
            one, other = tile[coarsest.edge_sides.T // 4]
            anchored = coarsest.edge_vertices[one != other].ravel()
        self._motion = Motion(crystal, coarsest, variations, held, anchored)

    def moved(
        self, mesh: Mesh, parameter: int, change: float, other: Crystal, medium: Medium
    ) -> Mesh:
        """The mesh of the `other` crystal, which has that change of a parameter and this medium."""
        motion = self._motion.of_parameter(parameter)
        if mesh.medium.is_graded:
            # A profile counts from the centre of its shape's image.
            before, after = (
                np.array([*(shape.origin for shape in one.shapes), 0])[mesh.shape]
                for one in (self._crystal, other)
            )
            image = mesh.origin - before
            origin = after + image + change * motion.strained(image)[0]
            profiles = replace(mesh.medium, stiffness=medium.stiffness, mass=medium.mass)
            mesh = replace(mesh, origin=origin, medium=profiles)
        if motion.is_still:
            return mesh
        vectors = mesh.lattice.basis @ np.array([1, 1j])
        vectors = vectors + change * motion.strained(vectors)[0]
        lattice = Lattice(np.column_stack([vectors.real, vectors.imag]), mesh.lattice.constant)
        return replace(mesh, lattice=lattice, patches=MovedPatches(mesh.patches, motion, change))


def moved_ends(ends: Array, regions: Array, crystal: Crystal, other: Crystal) -> Array:
    """The ends of a grating's cells in the `other` crystal. `regions` has each cell's.

    Where faces coincide, the topmost layer's moves the wall.
    """

    def faces(of: Crystal) -> Array:
        layers = [shape for shape in of.shapes if isinstance(shape, Layer)]
        return np.array(
            [s.origin.real + side * s.thickness / 2 for s in layers for side in (-1, 1)]
        )

    before, period = faces(crystal), crystal.lattice.area
    moves = faces(other) - before
    walls = ends[:-1][regions != np.roll(regions, 1)]
    if not len(walls):
        if np.abs(moves).max(initial=0) > STILL**2 and np.ptp(moves) > STILL**2:
            raise InputError("it may open a slit in a layer that fills the whole period")
        return ends
    on_wall = abs((walls[:, None] - before + period / 2) % period - period / 2) < ON_FACE
    topmost = len(before) - 1 - on_wall[:, ::-1].argmax(axis=1)
    return np.asarray(ends + np.interp(ends, walls, moves[topmost], period=period))
