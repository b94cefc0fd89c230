"""A tree over some elements, along which a multifrontal solver joins them.

Neighbouring groups are joined two at a time, always the pair that couples the fewest unknowns for
each one that it eliminates. That needs no coordinates, and on graded meshes it follows the grading.
Ties are broken by what the groups look like, so congruent parts of a mesh get congruent subtrees.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

# A front costs Python as much as this many entries cost BLAS, so smaller ones join their parent.
ENTRIES_PER_CALL = 2000


@dataclass(eq=False)
class Subtree:
    """Elements that have been joined. A node is a set of unknowns that lie in the same elements.

    Attributes:
        parts: The elements, by their numbers, and the smaller groups that are joined here.
        inside: The nodes that are eliminated here.
        border: The others, each with its place among them.
        look: A number that congruent groups share.
    """

    parts: list[int | Subtree]
    inside: set[int] = field(default_factory=set)
    border: dict[int, int] = field(default_factory=dict)
    look: int = 0


def dissected(
    elements: Sequence[list[int]], looks: Sequence[int], widths: list[int], kept: set[int]
) -> Subtree:
    """The root, which eliminates nothing.

    Args:
        elements: Each element's nodes.
        looks: A number for each element, which congruent ones share.
        widths: The number of unknowns in each node.
        kept: The nodes that are never eliminated.
    """
    owners: dict[int, set[int]] = defaultdict(set, {node: {-1} for node in kept})
    for number, nodes in enumerate(elements):
        for node in nodes:
            owners[node].add(number)
    groups: dict[int, Subtree] = {}
    spans: dict[int, int] = {}
    pairs: list[tuple[tuple[float, ...], int, int]] = []
    known: dict[tuple[float, ...], int] = {}

    def width(nodes: Iterable[int]) -> int:
        return sum(map(widths.__getitem__, nodes))

    def enter(number: int, nodes: Iterable[int], look: tuple[float, ...]) -> Subtree:
        group = Subtree([])
        for node in nodes:
            if len(owners[node]) == 1:
                group.inside.add(node)
            else:
                group.border[node] = len(group.border)
        spans[number] = width(group.border)
        group.look = known.setdefault((*look, spans[number]), len(known))
        freed: dict[int, int] = defaultdict(int)
        for node in group.border:
            if len(owners[node]) == 2:
                freed[sum(owners[node]) - number] += widths[node]
        groups[number] = group
        for other in freed.keys() & groups.keys():
            shared = group.border.keys() & groups[other].border.keys()
            cost = spans[number] * spans[other] / freed[other]
            (*one, first), (*two, second) = sorted(
                (groups[n].look, min(map(groups[n].border.__getitem__, shared)), n)
                for n in (number, other)
            )
            heapq.heappush(pairs, ((cost, *one, *two), first, second))
        return group

    for number, nodes in enumerate(elements):
        enter(number, nodes, (looks[number],)).parts.append(number)
    number = len(elements)
    while pairs:
        look, first, second = heapq.heappop(pairs)
        if first not in groups or second not in groups:
            continue
        children = groups.pop(first), groups.pop(second)
        both = children[0].border | children[1].border
        for node in both:
            owners[node] -= {first, second}
            owners[node].add(number)
        parent, size = enter(number, both, look), width(both)
        for child, span in zip(children, (spans[first], spans[second]), strict=True):
            pivots = width(child.inside)
            if pivots * (size - span) < ENTRIES_PER_CALL:
                parent.inside |= child.inside
                parent.parts += child.parts
                size += pivots
            else:
                parent.parts.append(child)
        number += 1
    left: list[int | Subtree] = list(groups.values())
    if unfinished := set().union(*(group.border for group in groups.values())) - kept:
        left = [Subtree(left, unfinished)]
    return Subtree(left)
