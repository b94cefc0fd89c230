"""The modes at one wave vector, however they were found."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from pcphot.arrays import Array


class Eigenvectors(NamedTuple):
    """The modes as vectors of their `problem`, which is the equation's model, a column for each.

    They are scaled so that |leftᴴ (dT/dλ) right| = 1. `left` is `right` where T is Hermitian.
    """

    problem: Any
    right: Array
    left: Array


@dataclass(frozen=True, eq=False)
class Solution:
    """Complex frequencies `f`, sorted by their real parts, with their relative `errors`.

    `wanted` indexes those that were asked for. The others are their neighbours, among them the
    rest of a multiple mode that a count cuts through. `k` is Cartesian and in the first zone.
    `shortfall` says why the modes are incomplete or miss their tolerance, if they do.

    The vectors may cost more than the frequencies, so they are made on first use. That is
    collective.
    """

    k: Array
    f: Array
    errors: Array
    wanted: Array
    shortfall: str | None
    engine: str
    unknowns: int
    degree: int
    make_vectors: Callable[[], Eigenvectors]

    @cached_property
    def vectors(self) -> Eigenvectors:
        return self.make_vectors()
