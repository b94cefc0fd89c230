"""The connected regions that perfect conductors leave of the plane."""

from collections import defaultdict

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.blocks import Mesh


def periods_of_regions(mesh: Mesh) -> list[Array]:
    """For each region, as rows, the lattice vectors along which it joins its own images.

    An enclosed region has none, and a channel has one direction.
    """
    basis = mesh.lattice.basis
    if not mesh.medium.conductors:
        return [basis]
    points, vertices = mesh.corner_frames[0].tolist(), mesh.vertices.tolist()
    unvisited = set(np.flatnonzero(~np.isin(mesh.material, mesh.medium.conductors)).tolist())
    blocks_at = defaultdict(list)
    for block in unvisited:
        for vertex, point in zip(vertices[block], points[block], strict=True):
            blocks_at[vertex].append((block, point))

    regions = []
    while unvisited:
        # Lay the blocks side by side. One that is reached in two places shows a period.
        shift_of = {(first := unvisited.pop()): 0j}
        waiting, jumps = [first], []
        while waiting:
            block = waiting.pop()
            for vertex, point in zip(vertices[block], points[block], strict=True):
                for other, its_point in blocks_at[vertex]:
                    shift = shift_of[block] + point - its_point
                    jumps.append(shift - shift_of.setdefault(other, shift))
                    if other in unvisited:
                        unvisited.remove(other)
                        waiting.append(other)
        steps = np.rint(np.array(jumps)[:, None].view(float) @ np.linalg.inv(basis))
        regions.append(np.unique(steps[steps.any(axis=1)], axis=0) @ basis)
    return regions
