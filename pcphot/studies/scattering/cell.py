"""One kind of cell: its own mesh, and its scattering matrix for the waves on its four edges.

Neighbouring cells need not have matching meshes. They share only the flux g on their common edge,
which is a polynomial on each of a few segments: a mortar. With Π the projection onto those, the
waves that enter and leave are x = g − iηΠu and y = −g − iηΠu, and y = S x. What leaves one cell
enters the next, so the flux is continuous, and so is Πu. Without loss S is unitary.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.assembly import CellMatrices
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.build import build_mesh
from pcphot.mesh.corners import Corner
from pcphot.mesh.planar.drawing import GuideLine
from pcphot.physics.scalar.rows.ports import nodes_on_sides
from pcphot.physics.scalar.rows.row import Response
from pcphot.studies.scattering.borders import OUTWARD, CellFaces, Cutout
from pcphot.studies.scattering.mortar import CLOSE_TO_MESH, FREE_OF_MESH, Mortar, mortar_on, veins
from pcphot.studies.waves.media import Media, helmholtz
from pcphot.studies.waves.meshes import Grading, Meshes, Scales
from pcphot.studies.waves.refinement import Fineness

# The field goes as r^α at a corner. Below this α, mortars are graded toward it.
SINGULAR_EXPONENT = 0.9


class CellMeshes(Meshes):
    """The meshes of a crystal that has one kind of cell of `lattice` about its origin."""

    def __init__(self, crystal: Crystal, lattice: Lattice, polarization: str, f: Array) -> None:
        super().__init__(crystal, Media(crystal, polarization, f), lattice.basis)
        self.cell_at = lru_cache(maxsize=3)(lambda grading, level: MeshedCell(self, grading, level))

    def build(self, scales: Scales | None) -> Mesh:
        sizes, skins, mirrored, _ = scales or (None, None, (), None)
        own, whole = (x @ np.array([1, 1j]) for x in (self.vectors, self.crystal.lattice.basis))
        stands_alone = np.allclose(own, whole)
        if stands_alone:
            mesh = build_mesh(self.crystal, sizes, skins, mirrored=mirrored)
            if Cutout(mesh, self.vectors).follow_the_cell():
                return mesh
        signs = (1,) if stands_alone else (1, -1)
        lines = [
            GuideLine(complex(s * own[n] / 2), complex(whole[1 - n])) for n in (0, 1) for s in signs
        ]
        return build_mesh(self.crystal, sizes, skins, mirrored=mirrored, cut=lines)

    def corners(self, mesh: Mesh) -> Sequence[Corner]:
        inside = set(mesh.vertices[Cutout(mesh, self.vectors).inside].ravel().tolist())
        return [corner for corner in mesh.corners if corner.vertex in inside]

    def cut(self, mesh: Mesh) -> Callable[[CellMatrices], CellFaces]:
        return partial(CellFaces, Cutout(mesh, self.vectors))


class MeshedCell:
    """One kind of cell on one level. Its `borders` are the left, right, bottom and top one."""

    def __init__(self, meshes: CellMeshes, grading: Grading, level: Fineness) -> None:
        self.media, self.materials = meshes.media, meshes.crystal.materials
        self._lengths = np.linalg.norm(meshes.vectors[::-1], axis=1)
        self.mesh = mesh = meshes.graded(grading, *level)
        cutout = Cutout(mesh, meshes.vectors)
        self.borders = cutout.borders()
        pairs = zip(meshes.corners(meshes.ungraded(grading.scales)), grading.exponents, strict=True)
        singular = [corner.vertex for corner, alpha in pairs if alpha < SINGULAR_EXPONENT]
        self._corners = cutout.vertices(singular)
        has_skin = min(grading.scales.skins) < math.inf or grading.scales.mirrored
        self._most_edges = CLOSE_TO_MESH if has_skin or level.halvings else FREE_OF_MESH
        self._vectors = meshes.vectors
        self._interfaces = Cutout(meshes.ungraded(grading.scales), meshes.vectors).interfaces()
        self.mortar, self._singularities = cache(self._mortar), cache(self._singularities_at)
        conducting = np.isin(mesh.material[cutout.inside], mesh.medium.conductors)
        self.row = None if conducting.all() else meshes.row_at(grading, *level)
        self.projection = cache(self._projection)
        self.at = lru_cache(maxsize=1)(self._at)

    def _mortar(self, which: int, neighbour: MeshedCell, degree: int) -> Mortar:
        """That on one of this cell's borders, with `neighbour` beyond it."""
        singularities = self._singularities(which, neighbour)
        return mortar_on(self.borders[which], degree, singularities, self._most_edges)

    def _singularities_at(self, which: int, neighbour: MeshedCell) -> Array:
        plane, outward = self._vectors @ np.array([1, 1j]), np.array(OUTWARD[which])
        along = plane[self.borders[which].axis]
        sides = (self, -outward / 2), (neighbour, outward / 2)
        found = [(cell._corners + shift) @ plane / along for cell, shift in sides]
        # An interface that crosses the edge makes no vein.
        if len(np.unique(self.borders[which].materials)) == 1:
            found.append(veins(*((c._interfaces + shift) @ plane / along for c, shift in sides)))
        return np.concatenate(found)

    def scattering(self, f: float, admittance: float, mortars: Sequence[Mortar]) -> Array:
        """S for the waves of these four mortars, with η = `admittance`."""
        if not any(mortars):
            return np.zeros((0, 0), complex)
        projection, values = self._values(f, admittance, mortars)
        return -np.eye(len(projection)) - 2j * admittance * projection @ values

    def fields(self, f: float, admittance: float, mortars: Sequence[Mortar], x: Array) -> Array:
        """The nodal values that the waves in the columns of `x` excite."""
        assert self.row is not None
        projection, values = self._values(f, admittance, mortars)
        u = values @ x
        flux = projection.T @ (x + 1j * admittance * projection @ u)
        return self.at(f)[0].fields(flux - 1j * self.row.admittance * u)

    def _at(self, f: float) -> tuple[Response, Array]:
        """The cell with the row's own admittance η₀ on each node, and (K − iη₀)⁻¹ on its edges."""
        assert self.row is not None
        response = Response(self.row, helmholtz(*(v[0] for v in self.media.at(np.array([f])))), 0)
        nodal = response.scattering()
        return response, (nodal + np.eye(len(nodal))) * (0.5j / self.row.admittance)

    def _values(
        self, f: float, admittance: float, mortars: Sequence[Mortar]
    ) -> tuple[Array, Array]:
        """Π, and (K − iη ΠᵀΠ)⁻¹ Πᵀ on the edges' nodes."""
        assert self.row is not None
        projection = np.vstack([self.projection(*pair) for pair in enumerate(mortars)])
        inverse = self.at(f)[1]
        loaded = inverse @ projection.T
        change = 1j * (self.row.admittance * inverse - admittance * loaded @ projection)
        return projection, np.linalg.solve(np.eye(len(inverse)) + change, loaded)

    def _projection(self, which: int, mortar: Mortar) -> Array:
        """The integrals of a mortar's polynomials times the shape functions of the edges' nodes."""
        assert self.row is not None
        row, border, length = self.row, self.borders[which], self._lengths[which // 2]
        degree, faces = row.space.degree, row.ports.both
        on_sides = nodes_on_sides(row.nodes)
        nodes = np.searchsorted(
            faces, row.ports.index[border.block[:, None], on_sides[border.side]]
        )
        points, weights = basis.gauss(2 * degree + 4)
        parts = [np.zeros((0, len(faces)))]
        for segment in mortar:
            limits = border.ends.clip(segment.start, segment.end)
            edges = np.flatnonzero((np.diff(limits) > 1e-9 * np.diff(border.ends)) & ~border.shut)
            widths = np.diff(limits)[edges, None]
            places = limits[edges, None] + widths * points
            shapes = basis.lagrange(basis.nodes(degree), border.parameters(edges, places).ravel())[
                0
            ]
            tests = segment.values(places, length) * (length * widths * weights)[..., None]
            integrals = np.einsum("eqn,eqm->enm", shapes.reshape(*places.shape, -1), tests)
            parts.append(np.zeros((segment.size, len(faces))))
            np.add.at(parts[-1].T, nodes[edges], integrals)
        return np.vstack(parts)
