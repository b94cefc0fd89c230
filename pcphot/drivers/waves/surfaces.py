"""The meshes of a stack, which follow its straight surfaces."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.waves.media import Media
from pcphot.drivers.waves.meshes import Meshes, Scales
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.build import build_mesh
from pcphot.mesh.corners import Corner
from pcphot.solvers.waves.ports import follows_line, placed_corners

# A vertex within this share of a row's height from the surface lies on it.
ON_SURFACE = 3e-7


def stack_vectors(lattice: Lattice) -> Array:
    """The period along +x, and the step up to the next row."""
    along, onward = lattice.basis
    if abs(along[1]) > 1e-12 * abs(along[0]):
        angle = math.degrees(math.atan2(along[1], along[0]))
        raise InputError(
            f"a stack's surface runs along the first lattice vector, which must lie on the x axis "
            f"and not at {angle:.6g}°; turn the lattice and its shapes, or swap the vectors"
        )
    return np.array([[abs(along[0]), 0], onward * np.sign(onward[1])])


class StackMeshes(Meshes):
    """`media` ends in the incident and the exit material. The lower surface is y = `surface`."""

    def __init__(self, crystal: Crystal, media: Media, offset: float) -> None:
        super().__init__(crystal, media, stack_vectors(crystal.lattice))
        self.surface = float(offset - self.vectors[1, 1] / 2)

    def start(self, mesh: Mesh) -> float:
        return self.surface / float(self.vectors[1, 1])

    def build(self, scales: Scales | None) -> Mesh:
        sizes, skins, mirrored = scales or (None, None, ())
        for cut in (None, self.surface):
            mesh = build_mesh(self.crystal, sizes, skins, mirrored=mirrored, cut=cut)
            if follows_line(mesh, self.vectors, self.start(mesh)):
                return mesh
        raise InputError(
            f"the mesh has no edges along the stack's surface at y = {self.surface:.6g}; "
            "choose the offset of a line that it follows"
        )

    def corners(self, mesh: Mesh) -> Sequence[Corner]:
        return [*mesh.corners, *self.junctions(mesh)]

    def junctions(self, mesh: Mesh) -> list[Corner]:
        """The corners where an interface of the crystal meets one of the two half-spaces."""
        points = placed_corners(mesh, self.vectors, self.start(mesh))
        heights = (points[..., 1] - self.surface) / self.vectors[1, 1]
        along_xi, along_eta = np.moveaxis(mesh.corner_frames[1], -1, 0)
        openings = abs(np.angle(along_eta / along_xi))
        middles = abs(np.angle(along_xi / abs(along_xi) + along_eta / abs(along_eta)))
        found = []
        for height, outside in enumerate(range(len(self.media.materials))[-2:]):
            wedges = np.argwhere(abs(heights - height) < ON_SURFACE).tolist()
            wedges = sorted(map(tuple, wedges), key=lambda w: (mesh.vertices[w], middles[w]))
            for vertex, around in groupby(wedges, mesh.vertices.__getitem__):
                runs = [list(run) for _, run in groupby(around, lambda w: mesh.material[w[0]])]
                sectors = [
                    (int(mesh.material[run[0][0]]), float(sum(openings[w] for w in run)))
                    for run in runs
                ]
                if len(sectors) > 1:
                    x, y = points[runs[0][0]].tolist()
                    found.append(Corner(int(vertex), (x, y), (*sectors, (outside, math.pi))))
        return found
