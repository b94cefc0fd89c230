"""The change of xᵀT x for the modes of a finite slab, which are known tile by tile.

The mesh moves only inside the tiles, so only those whose shapes move are built again. T is
symmetric, which makes x its own left vector.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.physics.slab.form import SlabForm, maxwell_weights
from pcphot.physics.slab.plane import CurvedPlane
from pcphot.physics.slab.space import SlabSpace
from pcphot.physics.slab_device.modes import DeviceMode
from pcphot.physics.slab_device.plan import DevicePlan

# A block has moved if one of its points at these ξ and η has.
_PROBES = np.array([0.0, 0.37, 1.0])


def changes_of(mode: DeviceMode, plans: Sequence[DevicePlan]) -> Array:
    """For each of the plans, which are the mode's own on a crystal nearby."""
    device = mode.tiles
    others = [_NearbyTiles(device.plan, device.space, plan) for plan in plans]
    weights, total = maxwell_weights(device.space.materials, mode.f), np.zeros(len(plans), complex)
    for number, (tile, *_, counts) in enumerate(mode.model.kinds):
        touched = [[one.changes(each.cells) for one in others] for each in tile.kind.copies]
        if not np.any(touched):
            continue
        x, operator = mode.model.in_tiles(number, mode.vector)[..., 0], tile.operator(weights)
        # The reduction leaves a residual inside the tile, which would be an error of first order.
        x = x - tile.solve_inside(operator(x))
        device.release(tile)
        image = operator(x)
        for c, n in np.argwhere(touched).tolist():
            form = others[n].form(tile.kind.space, tile.kind.copies[c].cells, mode.f)
            total[n] += counts[c] * x[:, c] @ (form.at(np.zeros(2))(x[:, c]) - image[:, c])
    return total


class _NearbyTiles:
    def __init__(self, plan: DevicePlan, space: SlabSpace, other: DevicePlan) -> None:
        old, new = plan.grid.structure, other.grid.structure
        self._everywhere = old.materials != new.materials or not np.array_equal(
            old.faces, new.faces
        )
        self._whole = other.space() if self._everywhere else space
        blocks = np.arange(len(plan.mesh))[:, None, None]
        before, after = (
            p.mesh.evaluate(blocks, _PROBES, _PROBES[:, None])[0] for p in (plan, other)
        )
        self._moved = (before != after).any(axis=(1, 2))
        self._elements = EdgeSpace(other.mesh, int(space.plane.degrees.max()))

    def changes(self, cells: Array) -> bool:
        return self._everywhere or bool(self._moved[cells].any())

    def form(self, tile: SlabSpace, cells: Array, f: complex) -> SlabForm:
        """T(f) on the copy of a tile that has these cells."""
        plane: Any = copy.copy(tile.plane)
        for name, member in vars(CurvedPlane).items():
            if isinstance(member, cached_property):
                vars(plane).pop(name, None)
        integrals = "vector_mass", "curl_curl", "scalar_mass", "profile"
        on_cells = {name: partial(getattr(self._elements, name), cells=cells) for name in integrals}
        plane.space, whole = SimpleNamespace(**on_cells), self._whole
        space = SlabSpace(plane, whole.column, whole.materials, whole.filling[cells])
        return SlabForm(space, maxwell_weights(whole.materials, f))
