"""The mesh of any drawing of shapes."""

from __future__ import annotations

from collections.abc import Sequence

from pcphot.geometry.crystal import Crystal
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.interfaces import find_interfaces
from pcphot.mesh.stitch import MeshError, stitch
from pcphot.mesh.tags import with_shapes
from pcphot.mesh.unstructured.division import Division
from pcphot.mesh.unstructured.freeform import freeform_mesh
from pcphot.mesh.unstructured.tensor import tensor_patches

_TOLERANCES = (1e-9, 3e-9, 1e-8, 3e-8, 1e-7)
"""Boundaries this close, in cell widths, coincide. The later ones settle borderline cases."""


def general_mesh(
    crystal: Crystal, finest: float, guides: Sequence[tuple[complex, complex]] = ()
) -> Mesh:
    """Grading toward a narrow gap stops at `finest` times the radius of curvature."""
    drawing, errors = Drawing(crystal, guides), []
    torus = drawing.torus
    for share in _TOLERANCES:
        tolerance = share * torus.width
        try:
            graph = find_interfaces(drawing, tolerance)
            if tensor := tensor_patches(drawing, graph, tolerance):
                return with_shapes(stitch(crystal.lattice, *tensor, 1e-10 * torus.width), drawing)
            division = Division(torus, graph, finest, tolerance)
            return with_shapes(freeform_mesh(crystal.lattice, division), drawing)
        except MeshError as error:
            errors.append(error)
    raise errors[0]
