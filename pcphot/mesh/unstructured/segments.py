"""Interfaces cut into segments at nodes, in such a way that a symmetry is kept."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import Curves
from pcphot.mesh.planar.interfaces import Interfaces
from pcphot.mesh.planar.nearby import feet, points_near
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.stitch import AsymmetryError

_FACING = 0.7
"""Two cuts are across one gap if they are nearer than this share of the room beside them."""

_ON_CURVE = 1e-10
"""In cell widths. The image of a point of an interface lies this near to another interface."""


class Segments:
    """Segment s is `curves[s]`, a part of interface `piece[s]` between the nodes `ends[s]`.

    The first nodes are the graph's vertices. `size` is the length over which the field varies at
    each node, where that is known.
    """

    def __init__(self, group: Group, graph: Interfaces) -> None:
        self.group, self.torus, self.graph = group, group.torus, graph
        self.nodes, self.size = graph.vertices, np.full(len(graph.vertices), np.inf)
        self.piece, self.ends = np.arange(len(graph)), graph.ends.copy()
        self.low, self.high = graph.curves.low.copy(), graph.curves.high.copy()

    @property
    def curves(self) -> Curves:
        return self.graph.curves.take(self.piece).between(self.low, self.high)

    def open(self, piece: int, t: float) -> None:
        """Give a loop its first node."""
        self.low[piece], self.high[piece] = t, t + self.high[piece] - self.low[piece]
        self.ends[piece] = len(self.nodes)
        self.nodes = np.append(self.nodes, self.graph.curves.take(piece).point(t))
        self.size = np.append(self.size, np.inf)

    def open_images(self, piece: int, t: float) -> None:
        """Open a loop near `t`, on a mirror if it has one, and put nodes at all the images."""
        if len(self.group) == 1:
            return self.open(piece, t)
        for curve, operation, image in zip(*self._images(piece, t), strict=True):
            if curve == piece and self.group.operations[operation].reflects:
                t = (t + image) / 2
                break
        for curve, _, image in zip(*self._images(piece, t), strict=True):
            own = np.flatnonzero(self.piece == curve)
            if self.ends[own[0], 0] < 0:
                self.open(curve, image)
                continue
            segment, image, room = self.find(curve, image)
            if room > _ON_CURVE * self.torus.width:
                self.split(np.array([segment]), np.array([image]))
        return None

    def find(self, piece: int, t: float) -> tuple[int, float, float]:
        """The segment of an interface that holds `t`, t in its range, and the way to its ends."""
        curve, own = self.graph.curves.take(piece), np.flatnonzero(self.piece == piece)
        if self.graph.ends[piece, 0] < 0:
            start = self.low[own].min()
            t = start + (t - start) % (curve.high - curve.low)
        room = np.minimum(t - self.low[own], self.high[own] - t)
        return int(own[room.argmax()]), t, float(room.max() * abs(curve.tangent(t)))

    def split(self, which: Array, t: Array) -> None:
        new = len(self.nodes) + np.arange(len(which))
        self.nodes = np.append(self.nodes, self.graph.curves.take(self.piece[which]).point(t))
        self.size = np.append(self.size, np.full(len(which), np.inf))
        self.piece = np.append(self.piece, self.piece[which])
        self.ends = np.vstack([self.ends, np.stack([new, self.ends[which, 1]], axis=1)])
        self.low, self.high = np.append(self.low, t), np.append(self.high, self.high[which])
        self.ends[which, 1], self.high[which] = new, t

    def split_apart(self, which: Array, t: Array) -> None:
        """Of two cuts across a narrow gap make only one, so that the other can then face it."""
        curves = self.curves.take(which)
        points = curves.point(t)
        room = abs(curves.point(curves.parameters([0.0, 1.0])) - points).min(axis=0)
        i, j, _ = points_near(self.torus, points, _FACING * room, points)
        keep = np.ones(len(which), bool)
        keep[i[(room[j] < room[i]) | ((room[j] == room[i]) & (j < i))]] = False
        self.split(*self._with_images(which[keep], t[keep]))

    def _images(self, piece: int, t: float) -> tuple[Array, Array, Array]:
        """The interface, operation and t of each image of a point."""
        images = self.group.images(self.graph.curves.take(piece).point(t))
        return feet(self.torus, self.graph.curves, _ON_CURVE * self.torus.width, images)[:3]

    def _with_images(self, which: Array, t: Array) -> tuple[Array, Array]:
        """One cut in each segment that is an image of one of `which`, all at like places."""
        if len(self.group) == 1:
            return which, t
        curves, span = self.curves, self.high - self.low
        marks = self.group.permutations(curves.point(curves.parameters([0.3, 0.7])).ravel())
        if (marks < 0).any():
            raise AsymmetryError("the segments are not symmetric")
        backward, image = np.divmod(marks[:, which], len(span))
        share = (t - self.low[which]) / span[which]
        share[((image == which) & (backward == 1)).any(axis=0)] = 0.5
        leaders = np.unique(image.min(axis=0), return_index=True)[1]
        share = np.where(backward, 1 - share, share)[:, leaders].ravel()
        which, first = np.unique(image[:, leaders].ravel(), return_index=True)
        return which, self.low[which] + share[first] * span[which]
