"""Dividing interfaces into segments that suit their surroundings.

Nodes face each other across narrow gaps, so that a gap can hold long thin blocks, and segments
shrink geometrically toward small features.
"""

from __future__ import annotations

import math

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import Curves
from pcphot.mesh.planar.contacts import find_contacts
from pcphot.mesh.planar.interfaces import Interfaces
from pcphot.mesh.planar.nearby import feet, points_near
from pcphot.mesh.planar.plane import Torus, place
from pcphot.mesh.stitch import MeshError

_GROWTH = 4.5
"""A segment is at most this many times as long as a feature at its end."""

_WIDEST_TURN = math.radians(100)
_SAMPLES = np.linspace(0, 1, 9)
_MOST_SEGMENTS = 100_000


class Division:
    """Segment s is `segments[s]`, a part of interface `piece[s]` between the nodes `ends[s]`.

    The first nodes are the graph's vertices. Where two curves leave one together, `cusps` holds
    the angle that must open between them over the difference of their curvatures.
    """

    def __init__(self, torus: Torus, graph: Interfaces, finest: float, tolerance: float) -> None:
        self.torus, self.graph = torus, graph
        self.nodes, self._size = graph.vertices, np.full(len(graph.vertices), np.inf)
        self.piece, self.ends = np.arange(len(graph)), graph.ends.copy()
        self._low, self._high = graph.curves.low.copy(), graph.curves.high.copy()
        self.cusps = np.zeros(len(graph.vertices))
        self._size_corners(finest, tolerance)
        self._place_contacts(finest, tolerance)
        self._open_loops()
        self._settle()

    @property
    def segments(self) -> Curves:
        return self.graph.curves.take(self.piece).between(self._low, self._high)

    def halve(self, which: Array) -> None:
        """Halve some segments, and divide others to suit."""
        self._split_apart(which, (self._low + self._high)[which] / 2)
        self._settle()

    def _size_corners(self, finest: float, tolerance: float) -> None:
        """The field at a sharp corner varies over its distance from the next interface."""
        graph = self.graph
        piece, end = np.nonzero(graph.ends >= 0)
        if not len(piece):
            return
        vertex, leaving = graph.ends[piece, end], graph.leaving()[piece, end]
        angle = np.angle(leaving)
        order = np.lexsort((angle, vertex))
        piece, end, vertex, angle = piece[order], end[order], vertex[order], angle[order]
        following = np.arange(len(order)) + 1
        last = np.diff(vertex, append=-1) != 0
        following[last] = np.searchsorted(vertex, vertex[last])
        opening = (angle[following] - angle) % math.tau
        sharp = np.unique(vertex[abs(opening - math.pi) > 0.4])

        reach = graph.curves.disks()[1] / 2 + self.torus.width / 8
        near, corner, _, gap = feet(self.torus, graph.curves, reach, graph.vertices[sharp])
        apart = (graph.ends[near] != sharp[corner, None]).all(axis=1) | (gap > 1e-5 * reach[near])
        np.minimum.at(self._size, sharp[corner[apart]], gap[apart])

        curves = graph.curves.take(piece)
        bend = curves.curvature(np.where(end, curves.high, curves.low))
        signed = np.where(end, -bend, bend)
        bend, parting = np.maximum(bend, bend[following]), signed[following] - signed
        wedge = (opening < 0.2) & (bend > 0)
        size = np.maximum(opening, finest)[wedge] / bend[wedge]
        np.minimum.at(self._size, vertex[wedge], size)
        # Curves may also cross again, less deeply than the tolerance.
        cusp = ((opening < 1e-6) & (parting != 0)) | (opening**2 < -8 * tolerance * parting)
        np.maximum.at(self.cusps, vertex[cusp], (2 * opening[cusp] + 1e-6) / abs(parting[cusp]))

    def _place_contacts(self, finest: float, tolerance: float) -> None:
        contacts = find_contacts(self.torus, self.graph.curves, finest, tolerance)
        for index in np.argsort(contacts.size, kind="stable").tolist():
            piece, t, size, nudge = (column[index] for column in contacts)
            curve = self.graph.curves.take(piece)
            own = np.flatnonzero(self.piece == piece)
            if self.ends[own[0], 0] < 0:
                self._open(piece, t)
            else:
                if self.graph.ends[piece, 0] < 0:
                    start = self._low[own].min()
                    t = start + (t - start) % (curve.high - curve.low)
                room = np.minimum(t - self._low[own], self._high[own] - t)
                least = min(size, abs(curve.major + curve.drift)) / 4
                if nudge:  # Curves that touch need a node there, though only one.
                    beside = self.ends[own[room.argmax()]].max() >= len(self.graph.vertices)
                    least = 1e-3 * size if beside else 100 * tolerance
                if room.max() * abs(curve.tangent(t)) <= least:
                    continue
                self._split(own[[room.argmax()]], np.array([t]))
            self.nodes[-1] += nudge
            self._size[-1] = 1.5 * size

    def _open_loops(self) -> None:
        """Start each loop without a node at its tip, or else opposite the nearest node."""
        for piece in np.flatnonzero(self.ends[:, 0] < 0).tolist():
            curve = self.graph.curves.take(piece)
            if abs(curve.major) > 1.3 * abs(curve.minor) or not len(self.nodes):
                self._open(piece, 0.0)
                continue
            center = curve.center + curve.drift / 2
            images = center + self.torus.centred(self.nodes - center)
            if curve.curved:
                t = np.angle(self.graph.curves.oval(piece).normalised(images))
            else:
                t = ((images - curve.center) / curve.drift).real
            self._open(piece, t[abs(curve.point(t) - images).argmin()])

    def _open(self, piece: int, t: float) -> None:
        self._low[piece], self._high[piece] = t, t + self._high[piece] - self._low[piece]
        self.ends[piece] = len(self.nodes)
        self.nodes = np.append(self.nodes, self.graph.curves.take(piece).point(t))
        self._size = np.append(self._size, np.inf)

    def _split(self, which: Array, t: Array) -> None:
        new = len(self.nodes) + np.arange(len(which))
        self.nodes = np.append(self.nodes, self.graph.curves.take(self.piece[which]).point(t))
        self._size = np.append(self._size, np.full(len(which), np.inf))
        self.piece = np.append(self.piece, self.piece[which])
        self.ends = np.vstack([self.ends, np.stack([new, self.ends[which, 1]], axis=1)])
        self._low, self._high = np.append(self._low, t), np.append(self._high, self._high[which])
        self.ends[which, 1], self._high[which] = new, t

    def _split_apart(self, which: Array, t: Array) -> None:
        """Of two cuts across a narrow gap make only one, so that the other can then face it."""
        curves = self.segments.take(which)
        points = curves.point(t)
        room = abs(curves.point(curves.parameters([0.0, 1.0])) - points).min(axis=0)
        i, j, _ = points_near(self.torus, points, 0.7 * room, points)
        keep = np.ones(len(which), bool)
        keep[i[(room[j] < room[i]) | ((room[j] == room[i]) & (j < i))]] = False
        self._split(which[keep], t[keep])

    def _settle(self) -> None:
        for _ in range(400):
            segments = self.segments
            points = segments.point(segments.parameters(_SAMPLES))
            run = np.vstack(
                [np.zeros(len(self.piece)), abs(np.diff(points, axis=0)).cumsum(axis=0)]
            )
            near = feet(self.torus, segments, run[-1] / 2, self.nodes)
            which, t = self._facing(segments, run, *near)
            if not len(which):
                which, t = self._misshapen(segments, run)
            if not len(which):
                which, t = self._too_long(segments, run, *near)
            if not len(which):
                return
            if len(self.piece) > _MOST_SEGMENTS:
                break
            self._split_apart(which, t)
        raise MeshError(f"the shapes around {place(self.nodes[-1])} are too intricate to mesh")

    def _facing(
        self, segments: Curves, run: Array, segment: Array, node: Array, t: Array, gap: Array
    ) -> tuple[Array, Array]:
        """Cuts opposite the nodes that are closer to a segment than their feet are to its ends."""
        near = segments.take(segment)
        room = abs(near.point(near.parameters([0.0, 1.0])) - near.point(t)).min(axis=0)
        own = (self.ends[segment] == node[:, None]).any(axis=1) & (gap < 1e-3 * run[-1, segment])
        wanted = np.flatnonzero((room > 1.05 * gap + 1e-9 * self.torus.width) & ~own)
        wanted = wanted[np.argsort((gap[wanted] / room[wanted]).round(9), kind="stable")]
        which, first = np.unique(segment[wanted], return_index=True)
        return which, t[wanted[first]]

    def _misshapen(self, segments: Curves, run: Array) -> tuple[Array, Array]:
        """Cuts in segments that turn too far, change their pace too much or outgrow the cell."""
        tangent = segments.tangent(segments.parameters(_SAMPLES))
        turn = abs(np.angle(tangent[1:] / tangent[:-1])).sum(axis=0)
        pace = abs(tangent).max(axis=0) / abs(tangent).min(axis=0)
        parts = np.ceil(np.maximum(turn / _WIDEST_TURN, run[-1] / (1.1 * self.torus.width)))
        which = np.flatnonzero((parts > 1) | (pace > 3.2))
        parts, low, high = parts[which].clip(2), self._low[which], self._high[which]
        t = low + (high - low) * (parts // 2) / parts
        # A slender ellipse is cut at its tips first.
        tip = np.pi * np.rint((low + high) / math.tau)
        sweep = np.minimum(tip - low, high - tip)
        aspect = abs(segments.major[which]) / np.maximum(abs(segments.minor[which]), 1e-300)
        return which, np.where((aspect > 1.3) & (sweep * aspect > 0.4), tip, t)

    def _too_long(
        self, segments: Curves, run: Array, segment: Array, node: Array, t: Array, gap: Array
    ) -> tuple[Array, Array]:
        """Cuts in segments that dwarf a feature nearby."""
        length, size = run[-1], self._size.copy()
        np.minimum.at(size, self.ends, length[:, None])
        excess = length[segment] / (_GROWTH * np.maximum(size[node], gap))
        at_start = t < ((segments.low + segments.high) / 2)[segment]
        need = np.zeros((2, len(length)))
        np.maximum.at(need, (1 - at_start, segment), excess)
        which = np.flatnonzero(need.max(axis=0) > 1)
        start, end = need[:, which]
        share = np.clip(0.8 / np.maximum(start, end), 0.25, 0.4)
        share = np.where(np.minimum(start, end) > 1, 0.5, np.where(start > 1, share, 1 - share))
        share = np.array(
            [
                np.interp(s * run[-1, i], run[:, i], _SAMPLES)
                for i, s in zip(which, share, strict=True)
            ]
        )
        return which, self._low[which] + share * (self._high - self._low)[which]
