"""The fronts in which a multifrontal solver eliminates the unknowns of some elements.

Fronts whose matrices must be equal are one front with several copies. It is factored once, and
solves for all its copies together.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.dissection import Subtree, dissected


class Part(NamedTuple):
    """A matrix that is added to a front: an element's, or an earlier front's Schur complement.

    Attributes:
        is_element: Which of the two.
        number: That of the element or the front.
        places: Where its rows go.
        signs: Their factors.
    """

    is_element: bool
    number: int
    places: Array
    signs: Array


class Front(NamedTuple):
    """One dense step. Unknowns are named by their position in the order of elimination.

    Attributes:
        parts: What its matrix is the sum of.
        pivots: The unknowns that it eliminates, with its copies running fastest.
        rest: Its other unknowns, shaped (rows, copies).
        signs: Their factors.
    """

    parts: list[Part]
    pivots: slice
    rest: Array
    signs: Array

    @property
    def pivot_count(self) -> int:
        """Those of one copy."""
        return int((self.pivots.stop - self.pivots.start) // self.rest.shape[1])


@dataclass
class _Copies:
    """A front's parts, and each copy's unknowns and signs with the pivots first."""

    parts: list[Part]
    pivot_count: int
    unknowns: list[Array] = field(default_factory=list)
    signs: list[Array] = field(default_factory=list)


class Elimination:
    """The fronts for a matrix that is a sum of dense element matrices.

    Args:
        elements: Each element's unknowns, without repeats. An unknown in no element is ignored.
        size: The number of unknowns.
        kept: Unknowns that are not eliminated. They come last, in this order.
        kinds: A number for each element. Those of one kind have equal matrices, but for `signs`.
        signs: For each element, the factor ±1 that its matrix has on each row and column.

    Attributes:
        fronts: Each comes after those it needs. The last has no pivots, and `kept` as its rest.
        order: The unknown at each position.
        flips: The factor ±1 between the unknown at each position and the fronts' own.
        position: The position of each unknown.
        eliminated: How many unknowns come before the kept ones.
    """

    def __init__(
        self,
        elements: Sequence[Array],
        size: int,
        kept: Array,
        kinds: Sequence[int] | None = None,
        signs: Sequence[Array] | None = None,
    ) -> None:
        self.elements, self.size, self.kept = elements, size, kept
        kinds = range(len(elements)) if kinds is None else kinds
        signs = [np.ones(len(element)) for element in elements] if signs is None else signs
        node = _nodes(elements, size, kept)
        lists = [list(dict.fromkeys(node[unknowns].tolist())) for unknowns in elements]
        root = dissected(lists, kinds, np.bincount(node).tolist(), set(node[kept].tolist()))
        found = self._distinct(root, node, kinds, signs)

        pivots = [np.array(f.unknowns)[:, : f.pivot_count].T.ravel() for f in found]
        flips = [np.array(f.signs)[:, : f.pivot_count].T.ravel() for f in found]
        self.order = np.concatenate([*pivots, kept]).astype(int)
        self.flips = np.concatenate([*flips, np.ones(len(kept))])
        self.position = np.full(size, -1)
        self.position[self.order] = np.arange(len(self.order))
        self.eliminated = len(self.order) - len(kept)
        ends = np.cumsum([0, *map(len, pivots)]).tolist()
        self.fronts = []
        for n, f in enumerate(found):
            rest = self.position[np.array(f.unknowns, int)[:, f.pivot_count :].T.copy()]
            factors = np.array(f.signs)[:, f.pivot_count :].T * self.flips[rest]
            self.fronts.append(Front(f.parts, slice(ends[n], ends[n + 1]), rest, factors))

    def _distinct(
        self, root: Subtree, node: Array, kinds: Sequence[int], signs: Sequence[Array]
    ) -> list[_Copies]:
        found: list[_Copies] = []
        numbers: dict[tuple[object, ...], int] = {}
        passed: dict[int, tuple[int, Array, Array]] = {}
        place, sign = np.zeros(self.size, int), np.zeros(self.size)
        for group in _in_postorder(root):
            given = [
                passed.pop(id(p)) if isinstance(p, Subtree) else (p, self.elements[p], signs[p])
                for p in group.parts
            ]
            if group is root:
                unknowns, count = self.kept, 0
                sign[unknowns] = 1
            else:
                every, their = (np.concatenate([one[n] for one in given]) for n in (1, 2))
                first = np.sort(np.unique(every, return_index=True)[1])
                sign[every[first]] = their[first]
                # Keeping each node together lets whole blocks be added at once.
                nodes, start, which = np.unique(node[every[first]], True, True)
                inside = np.array([n in group.inside for n in nodes.tolist()], bool)[which]
                unknowns, count = every[first[np.lexsort((start[which], ~inside))]], inside.sum()
            place[unknowns] = np.arange(len(unknowns))
            parts, key = [], list[object]([count, group is root])
            for part, (number, own, factors) in zip(group.parts, given, strict=True):
                is_element, places = not isinstance(part, Subtree), place[own]
                key += [is_element, kinds[number] if is_element else number]
                key += [places.tobytes(), (factors != sign[own]).tobytes()]
                parts.append(Part(is_element, number, places, sign[own] * (is_element or factors)))
            number = numbers.setdefault(tuple(key), len(found))
            if number == len(found):
                found.append(_Copies(parts, int(count)))
            found[number].unknowns.append(unknowns)
            found[number].signs.append(sign[unknowns])
            passed[id(group)] = number, unknowns[count:], sign[unknowns[count:]]
        return found

    @property
    def entries(self) -> int:
        """The numbers that a symmetric factorisation stores, and those of its largest front."""
        sizes = [(front.pivot_count, len(front.rest)) for front in self.fronts]
        return sum(p * (p + r) for p, r in sizes) + 2 * max(p + r for p, r in sizes) ** 2


def _nodes(elements: Sequence[Array], size: int, kept: Array) -> Array:
    """Numbers the unknowns so that those in the same elements share a number."""
    tags = np.random.default_rng(0).integers(1 << 62, size=len(elements) + 1)
    sums = np.zeros(size, np.int64)
    sums[kept] = tags[-1]
    for tag, unknowns in zip(tags, elements, strict=False):
        sums[unknowns] ^= tag
    return np.unique(sums, return_inverse=True)[1]


def _in_postorder(root: Subtree) -> list[Subtree]:
    order, waiting = [], [root]
    while waiting:
        order.append(waiting.pop())
        waiting += [part for part in order[-1].parts if isinstance(part, Subtree)]
    return order[::-1]
