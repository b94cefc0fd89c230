"""The meshes of a stack, which follow its straight surfaces."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.mesh.blocks import SIDE_ENDS, Mesh
from pcphot.mesh.build import build_mesh
from pcphot.mesh.corners import Corner
from pcphot.mesh.refine.layers import SKIN_DEPTHS
from pcphot.mesh.refine.split import cut_edges, separate
from pcphot.physics.scalar.rows.ports import follows_line, placed_corners
from pcphot.physics.scalar.rows.row import Row
from pcphot.studies.waves.media import Media
from pcphot.studies.waves.meshes import Meshes, Scales

log = logging.getLogger(__name__)

# The places of the two outer materials among the media.
INCIDENT, EXIT = -2, -1
# A vertex within this share of a row's height from the surface lies on it.
ON_SURFACE = 3e-7
# Edges of the surface that are this many times shorter than its mean show a feature close by.
UNEVEN = 5
# The depths that are tried for a cut, in rows and with the best first.
DEPTHS = 0.5 + np.array([0, *(sign * n / 96 for n in range(1, 29) for sign in (1, -1))])
# A cut grazes an interface that it meets at less than this sine, and slivers result.
GRAZING = 0.4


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
    """`media` ends in the incident and the exit material. The lower surface is y = `surface`.

    Where an interface meets a surface the field is singular. Rayleigh's series would converge
    slowly there, and a face would need many unknowns. So rows are then cut `depth` below the
    surface, and the first and the last are caps: rows that the outer material partly fills.
    """

    def __init__(self, crystal: Crystal, media: Media, offset: float) -> None:
        super().__init__(crystal, media, stack_vectors(crystal.lattice))
        self._height = float(self.vectors[1, 1])
        self.surface, self.depth = offset - self._height / 2, 0.0
        self.caps = lru_cache(maxsize=3)(self._caps)
        mesh = self.build(None)
        if self.junctions(mesh) or self._is_intricate(mesh):
            self.depth = self._clearest_depth(mesh)
            log.info("the surface is not smooth, so rows are cut %.3g below it", self.depth)

    def start(self, mesh: Mesh) -> float:
        return (self.surface - self.depth) / self._height

    def build(self, scales: Scales | None) -> Mesh:
        sizes, skins, mirrored, _ = scales or (None, None, (), None)
        lines = self.surface, self.surface - self.depth
        for cut in (None, lines if self.depth else self.surface):
            mesh = build_mesh(self.crystal, sizes, skins, mirrored=mirrored, cut=cut)
            if all(follows_line(mesh, self.vectors, y / self._height) for y in lines):
                return self._with_skin(mesh, scales) if scales and self.depth else mesh
        raise InputError(
            f"the mesh has no edges along the stack's surface at y = {self.surface:.6g}; "
            "choose the offset of a line that it follows"
        )

    def _with_skin(self, mesh: Mesh, scales: Scales) -> Mesh:
        """Thin layers along the surface, which lays bare a metal that it cuts or that it bounds."""
        while True:
            on_surface = self._on_surface(mesh)
            met = np.array(scales.skins)[mesh.material[on_surface.any(axis=1)]]
            thickness = SKIN_DEPTHS * met.min(initial=scales.outer_skin)
            marked = np.isin(np.arange(mesh.vertex_count), mesh.vertices[on_surface])
            along = np.zeros(mesh.edge_count, bool)
            along[mesh.edges[on_surface[:, SIDE_ENDS].all(axis=2)]] = True
            leaving = marked[mesh.edge_vertices].any(axis=1) & ~along
            if (longest := mesh.edge_lengths[leaving].max()) < 2 * thickness:
                return mesh
            if (finer := separate(mesh, marked, along)) is mesh:
                # Each layer is a quarter of the last, and leaves the block behind it its shape.
                share = np.minimum(max(thickness, longest / 4) / mesh.edge_lengths, 0.5)
                share = np.where(marked[mesh.edge_vertices[:, 0]], share, 1 - share)
                finer = cut_edges(mesh, np.where(leaving, share, np.nan))
            mesh = finer

    def _on_surface(self, mesh: Mesh) -> Array:
        """Which corners of each block lie on a surface, in any row."""
        heights = (mesh.corner_frames[0].imag - self.surface) / self._height
        return abs(heights - np.rint(heights)) < ON_SURFACE

    def _caps(self, row: Row) -> tuple[Row, Row]:
        """The row with the incident material below the surface, and with the exit's above it."""
        mesh, count = row.space.mesh, len(self.media.materials)
        below = row.ports.positions[..., 1].mean(axis=1) < self.surface
        lower, upper = (
            replace(
                mesh,
                material=np.where(where, count + which, mesh.material),
                medium=self.media.medium,
            )
            for where, which in ((below, INCIDENT), (~below, EXIT))
        )
        return self.row(lower, row.space.degree), self.row(upper, row.space.degree)

    def _is_intricate(self, mesh: Mesh) -> bool:
        """Whether the mesh is graded toward a point of the surface, or will be."""
        on_surface = self._on_surface(mesh)
        if np.isin([corner.vertex for corner in mesh.corners], mesh.vertices[on_surface]).any():
            return True
        lengths = mesh.edge_lengths[mesh.edges[on_surface[:, SIDE_ENDS].all(axis=2)]]
        return bool(lengths.mean() > UNEVEN * lengths.min())

    def _clearest_depth(self, mesh: Mesh) -> float:
        """Far from the surfaces, from corners, and from interfaces that it would graze."""
        height, depths = self._height, DEPTHS * self._height
        if self.crystal.mesh is not None:
            depths = np.unique((self.surface - mesh.corner_frames[0].imag).round(12) % height)
            starts = (self.surface - depths) / height
            depths = depths[[follows_line(mesh, self.vectors, start) for start in starts]]
        one, other = mesh.edge_materials.T
        block, side = np.divmod(mesh.edge_sides[one != other, :1], 4)
        along = np.linspace(0, 1, 9)
        xi, eta = np.where(side < 2, along, side % 2), np.where(side < 2, side % 2, along)
        points, by_xi, by_eta = mesh.evaluate(block, xi, eta)
        tangents = np.where(side < 2, by_xi, by_eta)
        grazed = points.imag[abs(tangents.imag) < GRAZING * abs(tangents)]
        heights = np.array([self.surface, *grazed, *(c.position[1] for c in mesh.corners)])
        apart = (self.surface - depths[:, None] - heights + height / 2) % height - height / 2
        depth = float(depths[abs(apart).min(axis=1).round(9).argmax()])
        if self.crystal.mesh is not None and min(depth, height - depth) < ON_SURFACE * height:
            raise InputError(
                "an interface meets the stack's surface, so the mesh needs a second straight line "
                "of edges along x, about half a row away"
            )
        return depth

    def corners(self, mesh: Mesh) -> Sequence[Corner]:
        return [*mesh.corners, *self.junctions(mesh)]

    def junctions(self, mesh: Mesh) -> list[Corner]:
        """The corners where an interface of the crystal meets one of the two half-spaces."""
        points = placed_corners(mesh, self.vectors, self.surface / self._height)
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
