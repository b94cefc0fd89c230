"""The order in which a multifrontal solver eliminates the unknowns of some elements.

Neighbouring groups of elements are joined two at a time, always the pair with the smallest common
border. That needs no coordinates, and on graded meshes it follows the grading.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array

# A front costs Python as much as this many entries cost BLAS, so smaller ones join their parent.
ENTRIES_PER_CALL = 3000


class Front(NamedTuple):
    """One dense step. Unknowns are named by their position in the order of elimination.

    Attributes:
        elements: Those whose matrices enter here.
        children: The earlier fronts whose Schur complements enter here.
        pivots: The unknowns that it eliminates.
        rest: Its other unknowns, ascending.
    """

    elements: list[int]
    children: list[int]
    pivots: slice
    rest: Array


class Elimination:
    """The fronts for a matrix that is a sum of dense element matrices.

    Args:
        elements: Each element's unknowns, without repeats. An unknown in no element is ignored.
        size: The number of unknowns.
        kept: Unknowns that are not eliminated. They come last, in this order.

    Attributes:
        fronts: Children come before their parents. The last has no pivots, and `kept` as its rest.
        order: The unknown at each position.
        position: The position of each unknown.
        eliminated: How many unknowns come before the kept ones.
    """

    def __init__(self, elements: Sequence[Array], size: int, kept: Array) -> None:
        self.elements, self.size, self.kept = elements, size, kept
        node = _nodes(elements, size, kept)
        widths = np.bincount(node)
        members = np.split(np.argsort(node, kind="stable"), np.cumsum(widths)[:-1])
        sets = [set(node[unknowns].tolist()) for unknowns in elements]
        groups = _in_postorder(_joined(sets, widths.tolist(), set(node[kept].tolist())))

        def unknowns_of(nodes: set[int]) -> Array:
            return np.concatenate([np.empty(0, int), *(members[n] for n in sorted(nodes))])

        pivots = [unknowns_of(group.inside) for group in groups]
        self.order = np.concatenate([*pivots, kept]).astype(int)
        self.position = np.full(size, -1)
        self.position[self.order] = np.arange(len(self.order))
        self.eliminated = len(self.order) - len(kept)
        ends = np.cumsum([0, *map(len, pivots)]).tolist()
        number = {id(group): n for n, group in enumerate(groups)}
        self.fronts = [
            Front(
                group.elements,
                [number[id(child)] for child in group.children],
                slice(ends[n], ends[n + 1]),
                np.sort(self.position[unknowns_of(group.border)]),
            )
            for n, group in enumerate(groups)
        ]

    @property
    def entries(self) -> int:
        """The numbers that a symmetric factorisation stores, and those of its largest front."""
        sizes = [(f.pivots.stop - f.pivots.start, len(f.rest)) for f in self.fronts]
        return sum(p * (p + r) for p, r in sizes) + 2 * max(p + r for p, r in sizes) ** 2


@dataclass
class _Group:
    """Elements that have been joined: the nodes that this step eliminates, and those left."""

    elements: list[int]
    inside: set[int]
    border: set[int]
    children: list[_Group] = field(default_factory=list)


def _nodes(elements: Sequence[Array], size: int, kept: Array) -> Array:
    """Numbers the unknowns so that those in the same elements share a number."""
    tags = np.random.default_rng(0).integers(1 << 62, size=len(elements) + 1)
    sums = np.zeros(size, np.int64)
    sums[kept] = tags[-1]
    for tag, unknowns in zip(tags, elements, strict=False):
        sums[unknowns] ^= tag
    return np.unique(sums, return_inverse=True)[1]


def _joined(elements: list[set[int]], widths: list[int], kept: set[int]) -> _Group:
    """The tree of groups over elements that are given as sets of nodes."""
    owners: dict[int, set[int]] = defaultdict(set, {node: {-1} for node in kept})
    for number, nodes in enumerate(elements):
        for node in nodes:
            owners[node].add(number)
    groups: dict[int, _Group] = {}
    spans: dict[int, int] = {}
    pairs: list[tuple[int, int, int]] = []

    def width(nodes: set[int]) -> int:
        return sum(map(widths.__getitem__, nodes))

    def enter(number: int, group: _Group) -> None:
        group.inside = {node for node in group.border if len(owners[node]) == 1}
        group.border -= group.inside
        spans[number] = width(group.border)
        freed: dict[int, int] = defaultdict(int)
        for node in group.border:
            if len(owners[node]) == 2:
                freed[sum(owners[node]) - number] += widths[node]
        for other in freed.keys() & groups.keys():
            shared = width(group.border & groups[other].border)
            border = spans[number] + spans[other] - shared - freed[other]
            heapq.heappush(pairs, (border, other, number))
        groups[number] = group

    for number, nodes in enumerate(elements):
        enter(number, _Group([number], set(), nodes))
    number = len(elements)
    while pairs:
        _, first, second = heapq.heappop(pairs)
        if first not in groups or second not in groups:
            continue
        children = [groups.pop(first), groups.pop(second)]
        parent = _Group([], set(), children[0].border | children[1].border)
        for node in parent.border:
            owners[node] -= {first, second}
            owners[node].add(number)
        size = width(parent.border)
        enter(number, parent)
        for child, span in zip(children, (spans[first], spans[second]), strict=True):
            pivots = width(child.inside)
            if pivots * (size - span) < ENTRIES_PER_CALL:
                parent.inside |= child.inside
                parent.elements += child.elements
                parent.children += child.children
                size += pivots
            else:
                parent.children.append(child)
        number += 1
    left = list(groups.values())
    if unfinished := set().union(*(group.border for group in left)) - kept:
        left = [_Group([], unfinished, kept, left)]
    return _Group([], set(), kept, left)


def _in_postorder(root: _Group) -> list[_Group]:
    order, waiting = [], [root]
    while waiting:
        order.append(waiting.pop())
        waiting += order[-1].children
    return order[::-1]
