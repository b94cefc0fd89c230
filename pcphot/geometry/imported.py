"""A user's own mesh of one cell, with a material for each named region."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.shape import a_material
from pcphot.materials.models import Material
from pcphot.values.checks import BadValueError, within


@dataclass(frozen=True, eq=False)
class MeshData:
    """`points` is (n, 2). Each of `cells` is (meshio's cell type, (m, k) nodes, region name)."""

    points: Array
    cells: Sequence[tuple[str, Array, str]]

    def __post_init__(self) -> None:
        points = np.asarray(self.points, dtype=float)
        if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
            raise BadValueError("points", "must be pairs of finite numbers")
        cells = [(kind, np.asarray(nodes, np.int64), region) for kind, nodes, region in self.cells]
        if not cells:
            raise BadValueError("cells", "must not be empty")
        for _, nodes, region in cells:
            if nodes.ndim != 2 or ((nodes < 0) | (nodes >= len(points))).any():
                raise BadValueError(
                    "cells", f"those of {region!r} must be rows of indices of points"
                )
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "cells", cells)

    @property
    def region_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(region for _, _, region in self.cells))


@dataclass(frozen=True, eq=False)
class ImportedMesh:
    """A periodic mesh and the material of each of its regions."""

    data: MeshData
    regions: Mapping[str, Material]

    def __post_init__(self) -> None:
        for name in self.data.region_names:
            if name not in self.regions:
                raise BadValueError("regions", f"the mesh's region {name!r} has no material")
            with within(f"regions.{name}"):
                a_material(self.regions[name])
        used = {name: self.regions[name] for name in self.data.region_names}
        object.__setattr__(self, "regions", used)
