"""The rotations and mirrors that a mesh is to have, and what they do to sets of points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.symmetry import Operation
from pcphot.mesh.planar.plane import Torus

_SAME_POINT = 1e-11
"""In lengths of the cell: far above round-off, and below the gap that parts touching curves."""

_CROWDED = 0.7
"""Points that are nearer to each other than this share of their spacing count as one."""

_SNAPS = 3
"""A point moves onto a mirror, and from there perhaps onto a centre of rotation."""


@dataclass(frozen=True)
class Group:
    """Operations on a torus, the identity first."""

    torus: Torus
    operations: Sequence[Operation] = (Operation(),)

    def __len__(self) -> int:
        return len(self.operations)

    def images(self, points: Array) -> Array:
        """The images of `points`, with the operations along a new first axis."""
        return np.array([operation(points) for operation in self.operations])

    def permutations(self, points: Array) -> Array:
        """For each operation and point, the position of its image among `points`, or −1."""
        label = self.torus.identify(self.images(points), _SAME_POINT * abs(self.torus.second))
        position = np.full(label.max() + 1, -1)
        position[label[0]] = np.arange(len(points))
        return position[label]

    def preserves(self, points: Array) -> bool:
        return len(self) == 1 or bool((self.permutations(points) >= 0).all())

    def spread(self, points: Array, spacing: Array) -> Array:
        """A symmetric set like `points`, of which each wants about its `spacing` to itself.

        A point near a mirror or a centre of rotation moves onto it. Earlier points come first.
        """
        torus, chosen = self.torus, np.zeros(0, complex)
        for point, room in zip(points.tolist(), spacing.tolist(), strict=True):
            for _ in range(_SNAPS):
                offsets = torus.centred(self.images(np.array(point)) - point)
                point += offsets[abs(offsets) < _CROWDED * room].mean()
            if abs(torus.centred(chosen - point)).min(initial=np.inf) > _CROWDED * room:
                images = self.images(np.array(point))
                same = abs(torus.centred(images - images[:, None])) < _CROWDED * room
                chosen = np.append(chosen, images[~np.tril(same, -1).any(axis=1)])
        return chosen

    def subgroups(self) -> Iterator[Group]:
        """This group, and then those that a solver gains most from, down to the identity.

        They are two mirrors at right angles, one mirror, and the inversion. Mirrors that lie
        nearer to the shortest lattice vector or to its normal come first.
        """
        identity, axis = self.operations[0], (self.torus.first / self.torus.width) ** 2
        inversion = [g for g in self.operations if not g.reflects and abs(g.turn + 1) < 0.1]
        mirrors = [g for g in self.operations if g.reflects]
        mirrors.sort(key=lambda g: round(abs((g.turn / axis).imag) - (g.turn / axis).real / 9, 6))
        options = [list(self.operations)]
        for mirror in mirrors[:1] if inversion else ():
            across = [g for g in mirrors if abs(g.turn + mirror.turn) < 0.1]
            options.append([identity, *inversion, mirror, *across])
        options += [[identity, g] for g in mirrors[:2] + inversion] + [[identity]]
        for index, operations in enumerate(options):
            if index == 0 or len(operations) < len(self):
                yield Group(self.torus, tuple(operations))
