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
from pcphot.mesh.planar.nearby import feet
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.planar.plane import place
from pcphot.mesh.stitch import MeshError
from pcphot.mesh.unstructured.segments import Segments

_GROWTH = 4.5
"""A segment is at most this many times as long as a feature at its end."""

_WIDEST_TURN = math.radians(100)
"""A segment may be a quarter of a circle, and a little more."""

_LONGEST = 1.1
"""In cell widths. A longer segment would pass its own image."""

_MOST_UNEVEN = 3.2
"""The largest ratio of the speeds along a segment of an ellipse."""

_ROUND = 1.3
"""An ellipse of a greater aspect has tips, which need nodes."""

_SHARP = 0.4
"""A corner that is this many radians off a straight angle sets the size of what is near it."""

_WEDGE = 0.2
"""Curves that meet at a smaller angle, in radians, run side by side for a while."""

_SAMPLES = np.linspace(0, 1, 9)
_MOST_SEGMENTS, _MOST_ROUNDS = 100_000, 400
"""Past these, the cuts are chasing each other round the cell."""


class Division(Segments):
    """Segments that suit the interfaces near them, with the symmetry `group`.

    Grading toward a narrow gap stops at `finest` times the radius of curvature, and curves within
    `tolerance` touch. The interfaces `frozen` stay whole. Where two curves leave a node together,
    `cusps` holds the angle that must open between them over the difference of their curvatures.
    """

    def __init__(
        self,
        group: Group,
        graph: Interfaces,
        finest: float,
        tolerance: float,
        frozen: Array | None = None,
        most: int = _MOST_SEGMENTS,
    ) -> None:
        super().__init__(group, graph)
        self.frozen = np.zeros(len(graph), bool) if frozen is None else frozen
        self.cusps, self._most = np.zeros(len(graph.vertices)), most
        self._size_corners(finest, tolerance)
        self._place_contacts(finest, tolerance)
        self._open_loops()
        self._settle()

    def halve(self, which: Array) -> None:
        """Halve some segments, and divide others to suit."""
        self.split_apart(which, (self.low + self.high)[which] / 2)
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
        sharp = np.unique(vertex[abs(opening - math.pi) > _SHARP])

        reach = graph.curves.disks()[1] / 2 + self.torus.width / 8
        near, corner, _, gap = feet(self.torus, graph.curves, reach, graph.vertices[sharp])
        apart = (graph.ends[near] != sharp[corner, None]).all(axis=1) | (gap > 1e-5 * reach[near])
        np.minimum.at(self.size, sharp[corner[apart]], gap[apart])

        curves = graph.curves.take(piece)
        bend = curves.curvature(np.where(end, curves.high, curves.low))
        signed = np.where(end, -bend, bend)
        bend, parting = np.maximum(bend, bend[following]), signed[following] - signed
        wedge = (opening < _WEDGE) & (bend > 0)
        size = np.maximum(opening, finest)[wedge] / bend[wedge]
        np.minimum.at(self.size, vertex[wedge], size)
        # Curves may also cross again, less deeply than the tolerance.
        cusp = ((opening < 1e-6) & (parting != 0)) | (opening**2 < -8 * tolerance * parting)
        np.maximum.at(self.cusps, vertex[cusp], (2 * opening[cusp] + 1e-6) / abs(parting[cusp]))

    def _place_contacts(self, finest: float, tolerance: float) -> None:
        contacts = find_contacts(self.torus, self.graph.curves, finest, tolerance)
        for index in np.argsort(contacts.size, kind="stable").tolist():
            piece, t, size, nudge = (column[index] for column in contacts)
            curve = self.graph.curves.take(piece)
            if self.frozen[piece]:
                continue
            if self.ends[piece, 0] < 0:
                self.open(piece, t)
            else:
                segment, t, room = self.find(piece, t)
                least = min(size, abs(curve.major + curve.drift)) / 4
                if nudge:  # Curves that touch need a node there, though only one.
                    beside = self.ends[segment].max() >= len(self.graph.vertices)
                    least = 1e-3 * size if beside else 100 * tolerance
                if room <= least:
                    continue
                self.split(np.array([segment]), np.array([t]))
            self.nodes[-1] += nudge
            self.size[-1] = 1.5 * size

    def _open_loops(self) -> None:
        """Start each loop without a node at its tip, or else opposite the nearest node."""
        for piece in np.flatnonzero(self.ends[:, 0] < 0).tolist():
            if self.ends[piece, 0] >= 0:  # It is an image of an earlier one.
                continue
            curve = self.graph.curves.take(piece)
            if abs(curve.major) > _ROUND * abs(curve.minor) or not len(self.nodes):
                self.open_images(piece, 0.0)
                continue
            center = curve.center + curve.drift / 2
            images = center + self.torus.centred(self.nodes - center)
            if curve.curved:
                t = np.angle(self.graph.curves.oval(piece).normalised(images))
            else:
                t = ((images - curve.center) / curve.drift).real
            self.open_images(piece, t[abs(curve.point(t) - images).argmin()])

    def _settle(self) -> None:
        for _ in range(_MOST_ROUNDS):
            segments = self.curves
            points = segments.point(segments.parameters(_SAMPLES))
            run = np.vstack(
                [np.zeros(len(self.piece)), abs(np.diff(points, axis=0)).cumsum(axis=0)]
            )
            near = feet(self.torus, segments, run[-1] / 2, self.nodes)
            for rule in (self._facing, self._misshapen, self._too_long):
                which, t = rule(segments, run, *near)
                if (free := ~self.frozen[self.piece[which]]).any():
                    break
            else:
                return
            if len(self.piece) > self._most:
                break
            self.split_apart(which[free], t[free])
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

    def _misshapen(self, segments: Curves, run: Array, *_: Array) -> tuple[Array, Array]:
        """Cuts in segments that turn too far, change their pace too much or outgrow the cell."""
        tangent = segments.tangent(segments.parameters(_SAMPLES))
        turn = abs(np.angle(tangent[1:] / tangent[:-1])).sum(axis=0)
        pace = abs(tangent).max(axis=0) / abs(tangent).min(axis=0)
        parts = np.ceil(np.maximum(turn / _WIDEST_TURN, run[-1] / (_LONGEST * self.torus.width)))
        which = np.flatnonzero((parts > 1) | (pace > _MOST_UNEVEN))
        parts, low, high = parts[which].clip(2), self.low[which], self.high[which]
        t = low + (high - low) * (parts // 2) / parts
        # A slender ellipse is cut at its tips first.
        tip = np.pi * np.rint((low + high) / math.tau)
        sweep = np.minimum(tip - low, high - tip)
        aspect = abs(segments.major[which]) / np.maximum(abs(segments.minor[which]), 1e-300)
        return which, np.where((aspect > _ROUND) & (sweep * aspect > 0.4), tip, t)

    def _too_long(
        self, segments: Curves, run: Array, segment: Array, node: Array, t: Array, gap: Array
    ) -> tuple[Array, Array]:
        """Cuts in segments that dwarf a feature nearby."""
        length, size = run[-1], self.size.copy()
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
        return which, self.low[which] + share * (self.high - self.low)[which]
