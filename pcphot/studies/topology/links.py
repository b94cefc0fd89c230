"""Wave vectors on a grid that can be refined, and the overlaps that link neighbours.

All that is said of Berry phases comes from the determinants det⟨uₘ(k)|uₙ(k')⟩ over the lowest s
bands. Round a closed path their phases add up to minus the Berry phase of those bands, whatever
phases the solver gave the modes (Fukui, Hatsugai and Suzuki, J. Phys. Soc. Jpn. 74, 1674).
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.geometry.lattice import Lattice
from pcphot.studies.topology.states import States

Node = tuple[int, int]
"""A wave vector, in whole steps of the finest grid. It may lie outside the cell of b₁ and b₂."""

HALVINGS = 30
"""How often a plaquette can be halved. Near a Dirac point that leaves a gap of about 1e-11."""

Solve = Callable[[Sequence[Point]], Sequence[States]]
Overlap = Callable[[States, States, Array], Array]


class Links:
    """The modes at the nodes solved so far. With `reciprocal`, those at −k come from those at k.

    Refinement may add up to `spare` solves.
    """

    def __init__(
        self,
        lattice: Lattice,
        grid: int,
        solve: Solve,
        overlap: Overlap,
        reciprocal: bool,
        spare: int,
    ) -> None:
        self.lattice, self.grid, self.spare = lattice, grid, spare
        self.step = 1 << HALVINGS
        self.period = grid * self.step
        self._solve, self._overlap, self._reciprocal = solve, overlap, reciprocal
        self._states: dict[Node, States] = {}
        self._added: set[Node] = set()
        self._links: dict[tuple[Node, Node], tuple[Array, Array]] = {}

    def add(self, nodes: Collection[Node]) -> None:
        """Solve at those that are new."""
        new = sorted({self._kept_as(node) for node in nodes} - self._states.keys())
        self._states.update(zip(new, self._solve([self.fractions(n) for n in new]), strict=True))
        self._added.update(map(self.wrapped, nodes))

    @property
    def solved(self) -> int:
        return len(self._states)

    def frequencies(self, node: Node) -> tuple[Array, Array]:
        """With their absolute errors."""
        states = self._states[self._kept_as(node)]
        return states.f, states.errors

    def _at(self, node: Node) -> States:
        states = self._states[kept := self._kept_as(node)]
        return states if kept == self.wrapped(node) else states.reversed()

    def _kept_as(self, node: Node) -> Node:
        opposite = self.wrapped((-node[0], -node[1]))
        return min(self.wrapped(node), opposite) if self._reciprocal else self.wrapped(node)

    def wrapped(self, node: Node) -> Node:
        return node[0] % self.period, node[1] % self.period

    def fractions(self, node: Node) -> Point:
        return node[0] / self.period, node[1] / self.period

    def path(self, corners: Sequence[Node]) -> list[Node]:
        """The corners, with the nodes that halving has put on the lines between them."""
        nodes = [corners[0]]
        for start, end in pairwise(corners):
            between = middle(start, end)
            is_split = between not in (start, end) and self.wrapped(between) in self._added
            nodes += self.path([start, between, end])[1:] if is_split else [end]
        return nodes

    def determinants(self, path: Sequence[Node]) -> Array:
        """For each link of a path and each s, the determinant of the lowest s bands' overlaps."""
        return np.array([self._link(*ends)[1] for ends in pairwise(path)])

    def berry_phases(self, path: Sequence[Node]) -> Array:
        """The phase of the lowest s bands along a closed path, for each s, in [−π, π]."""
        return -np.angle(np.exp(1j * np.angle(self.determinants(path)).sum(axis=0)))

    def wilson_phases(self, path: Sequence[Node], bands: slice) -> Array:
        """Minus the phases of the eigenvalues of the product of the overlaps' unitary parts."""
        overlaps = [self._link(*ends)[0][bands, bands] for ends in pairwise(path)]
        left, _, right = np.linalg.svd(np.array(overlaps))
        return -np.angle(np.linalg.eigvals(np.linalg.multi_dot(list(left @ right))))

    def _link(self, start: Node, end: Node) -> tuple[Array, Array]:
        if end < start:
            overlap, determinants = self._link(end, start)
            return overlap.conj().T, determinants.conj()
        step = end[0] - start[0], end[1] - start[1]
        if (key := (self.wrapped(start), step)) not in self._links:
            cartesian = self.fractions(step) @ self.lattice.reciprocal
            overlap = self._overlap(self._at(start), self._at(end), cartesian)
            minors = [np.linalg.det(overlap[:s, :s]) for s in range(1, len(overlap) + 1)]
            self._links[key] = overlap, np.array(minors)
        return self._links[key]


def middle(start: Node, end: Node) -> Node:
    return (start[0] + end[0]) // 2, (start[1] + end[1]) // 2
