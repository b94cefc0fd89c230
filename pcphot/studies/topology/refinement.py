"""Halving the zone's triangles, or a line's segments, until the modes vary slowly over each.

Boundary s is that between bands s and s + 1. It stays open while the lowest s bands can be followed
as one smooth family. Where the two bands meet it is closed, and they fall into one group.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.studies.topology.links import Links, Node, middle
from pcphot.studies.topology.result import Contact

log = logging.getLogger(__name__)

Cell = tuple[Node, ...]
"""The two ends of a segment, or the three corners of a triangle, anticlockwise in fractions."""

LEAST_OVERLAP = 0.8
"""Neighbours' subspaces then differ by under 37°, so no link can hide a turn of the phase."""

LARGEST_FLUX = 1.0
"""In radians. A flux is known only modulo 2π, so it must stay well away from ±π."""

LARGEST_GAP_RATIO = 1.8
"""Round a cell. It leads toward narrow gaps, where two bands can swap between two nodes unseen."""

TOUCHING = 2.0
"""Bands touch if they are closer than this many times the sum of their errors."""


class _Verdict(NamedTuple):
    """For each boundary: whether a cell is too coarse, and its least gap with that gap's node."""

    coarse: Array
    gap: Array
    nodes: list[Node]


class Refinement:
    """Refines `cells` on creation.

    Afterwards `open` lists the open boundaries and `gaps` has the least gap met at each boundary.
    `contacts` has the reason for each closed one. Those in `undecided` were closed for lack of
    wave vectors. In a `window` the highest band has a boundary above it too.
    """

    def __init__(self, links: Links, cells: Iterable[Cell], tolerance: float, window: bool) -> None:
        self._links, self._tolerance = links, tolerance
        cells = list(cells)
        links.add({node for cell in cells for node in cell})
        bands = len(links.frequencies(cells[0][0])[0])
        self.open = list(range(1, bands + window))
        self.gaps = np.full(bands, np.inf)
        self.contacts: list[Contact] = []
        self.undecided: list[Contact] = []
        self._verdicts: dict[Cell, _Verdict] = {}
        self._coarse: set[Cell] = set()
        # The cells whose outline a node would split.
        self._beside: dict[Node, set[Cell]] = defaultdict(set)
        self._judge(cells)
        limit = links.solved + links.spare
        while chosen := self._narrowest(give_up=links.solved > limit):
            self._halve(chosen)

    @property
    def cells(self) -> list[Cell]:
        return list(self._verdicts)

    def outline(self, cell: Cell) -> list[Node]:
        """The path along a segment or round a triangle, through its finer neighbours' corners."""
        return self._links.path(cell if len(cell) == 2 else (*cell, cell[0]))

    def _judge(self, cells: Iterable[Cell]) -> None:
        links = self._links
        for cell in cells:
            nodes = self.outline(cell)
            f = np.array([links.frequencies(node)[0] for node in nodes])
            gaps = np.diff(f, append=np.inf)
            coarse = abs(links.determinants(nodes)).min(axis=0) < LEAST_OVERLAP
            coarse |= gaps.max(axis=0) > LARGEST_GAP_RATIO * gaps.min(axis=0)
            if len(cell) == 3:
                coarse |= abs(links.berry_phases(nodes)) > LARGEST_FLUX
            verdict = _Verdict(coarse, gaps.min(axis=0), [nodes[n] for n in gaps.argmin(axis=0)])
            self._verdicts[cell] = verdict
            (self._coarse.add if coarse.any() else self._coarse.discard)(cell)
            for between in map(middle, nodes, nodes[1:]):
                self._beside[links.wrapped(between)].add(cell)
            for s in [s for s in self.open if verdict.gap[s - 1] < self.gaps[s - 1]]:
                there, errors = links.frequencies(verdict.nodes[s - 1])
                errors = np.maximum(errors, self._tolerance * there)[s - 1 : s + 1]
                if verdict.gap[s - 1] <= TOUCHING * errors.sum():
                    self._close(s, verdict)
            self.gaps = np.minimum(self.gaps, verdict.gap)

    def _narrowest(self, give_up: bool) -> set[Cell]:
        """The coarse cells nearest to a contact. Finding one saves refining all the others."""
        chosen = set()
        for s in list(self.open):
            verdicts = ((cell, self._verdicts[cell]) for cell in sorted(self._coarse))
            gaps = {cell: verdict.gap[s - 1] for cell, verdict in verdicts if verdict.coarse[s - 1]}
            if not gaps:
                continue
            narrowest = min(gaps, key=gaps.__getitem__)
            # Descend at the narrowest node of all, and spread out once it is resolved.
            reach = 1 if gaps[narrowest] <= self.gaps[s - 1] else 2
            cells = {cell for cell, gap in gaps.items() if gap <= reach * gaps[narrowest]}
            if give_up or any(np.ptp(cell, axis=0).max() < 2 for cell in cells):
                self.undecided.append(self._close(s, self._verdicts[narrowest]))
            else:
                chosen |= cells
        return chosen

    def _halve(self, cells: set[Cell]) -> None:
        children = [child for cell in sorted(cells) for child in halves(cell)]
        nodes = {self._links.wrapped(node) for child in children for node in child}
        log.info("halving %d cells, for the boundaries above bands %s", len(cells), self.open)
        self._links.add(nodes)
        for cell in cells:
            del self._verdicts[cell]
        self._coarse -= cells
        neighbours = {cell for node in nodes for cell in self._beside.pop(node, ())}
        self._judge([*children, *sorted(neighbours & self._verdicts.keys())])

    def _close(self, s: int, verdict: _Verdict) -> Contact:
        k1, k2 = (0.5 - (0.5 - x) % 1 for x in self._links.fractions(verdict.nodes[s - 1]))
        contact = Contact((s, s + 1), (k1, k2), float(verdict.gap[s - 1]))
        log.info("bands %d and %d are %.1e apart at (%.6g, %.6g)", s, s + 1, contact.gap, k1, k2)
        self.open.remove(s)
        self.contacts.append(contact)
        return contact


def halves(cell: Cell) -> list[Cell]:
    """The two segments or the four triangles of half the size."""
    if len(cell) == 2:
        return [(cell[0], middle(*cell)), (middle(*cell), cell[1])]
    a, b, c = cell
    ab, bc, ca = middle(a, b), middle(b, c), middle(c, a)
    return [(a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)]
