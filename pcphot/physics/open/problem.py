"""The model of a finite device, which has no wave vector."""

from __future__ import annotations

from weakref import WeakValueDictionary

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Inverse
from pcphot.engines.base import Discretisation
from pcphot.physics.open.stretched import StretchedSplit
from pcphot.physics.scalar.problem import Problem


class DeviceProblem(Problem):
    """In a reciprocal device T is its own transpose, so one factorisation serves both sides."""

    split: StretchedSplit

    def __init__(self, discretisation: Discretisation, split: StretchedSplit) -> None:
        super().__init__(discretisation, split, np.zeros(2))
        self._inverses: WeakValueDictionary[complex, Inverse] = WeakValueDictionary()

    def inverse(self, f: complex, adjoint: bool = False) -> Inverse:
        if not self.split.reciprocal:
            return super().inverse(f, adjoint)
        inverse = self._inverses.get(f) or self._inverses.setdefault(f, super().inverse(f))
        return _Conjugated(inverse) if adjoint else inverse


class _Conjugated(Inverse):
    def __init__(self, inverse: Inverse) -> None:
        self._inverse = inverse

    def solve(self, right_sides: Array, rtol: float) -> Array:
        return self._inverse.solve(right_sides.conj(), rtol).conj()

    def precondition(self, right_sides: Array) -> Array:
        return self._inverse.precondition(right_sides.conj()).conj()
