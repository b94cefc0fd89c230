"""A supercell's even and odd modes, each from half of its tiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ledger import Ledger
from pcphot.geometry.symmetry import Operation
from pcphot.shortcuts.reduction import BlochProblems, Reduction, UnformedBasis
from pcphot.shortcuts.tiles.mirror import MeshMirror, MirrorParity
from pcphot.shortcuts.tiles.reduced_supercell import ReducedSupercell
from pcphot.solvers.projected.ritz import Box, RitzPairs
from pcphot.solvers.search.modes import PER_MODE, Modes
from pcphot.solvers.search.slices import Start
from pcphot.solvers.search.targets import Target

# A wave vector lies on a mirror if that moves it by less than this share of its length.
ON_MIRROR = 1e-13


class MirroredSupercell(Reduction):
    """For a window of a definite problem. The first wave vector chooses the mirror.

    Args:
        problems: What is reduced. It has at most one static mode.
        reflections: The crystal's mirrors and glides.
        signs: The parities that are wanted.
        reduced: Makes the reduction of some problems for one parity, or with None for all modes.
    """

    name, is_costly = "the reduced supercell", True

    def __init__(
        self,
        problems: BlochProblems,
        reflections: Sequence[Operation],
        signs: Sequence[int],
        reduced: Callable[[BlochProblems, MirrorParity | None], ReducedSupercell],
    ) -> None:
        self._problems, self._untried, self._signs = problems, list(reflections), signs
        self._reduced = reduced
        self._mirror: MeshMirror | None = None
        self._parts: dict[int, ReducedSupercell] = {}

    def _parts_at(self, k: Array) -> list[ReducedSupercell]:
        """One reduction for each parity, or where the mirror moves k, one for all modes."""
        while self._untried and self._mirror is None:
            if _fixes((operation := self._untried.pop()).matrix, k):
                self._mirror = MeshMirror.of(self._problems.discretisation.space.mesh, operation)
        mirror = self._mirror if self._mirror and _fixes(self._mirror.matrix, k) else None
        signs = self._signs if mirror else [0]
        self.is_halved = mirror is not None
        for sign in (sign for sign in signs if sign not in self._parts):
            half = replace(self._problems, target=partial(self._target, sign=sign))
            self._parts[sign] = self._reduced(half, MirrorParity(mirror, sign) if mirror else None)
        return [self._parts[sign] for sign in signs]

    def _target(self, k: Array, sign: int) -> Target:
        target = copy(self._problems.target(k))
        target.expected //= 2 if sign else 1
        # The static mode is constant, and so even.
        target.static *= sign >= 0
        return target

    def answer(self, k: Array, tolerance: float) -> tuple[Modes, Ledger]:
        parts = self._parts_at(k)
        try:
            answers = [part.answer(k, tolerance) for part in parts]
        finally:
            self.best_guess = parts[0].best_guess if len(parts) == 1 else None
        if len(answers) == 1:
            return answers[0]
        (even, of_even), (odd, of_odd) = answers
        order = np.argsort(np.append(even.f, odd.f), kind="stable")
        reduction = np.append(of_even["reduction"], of_odd["reduction"])[order]
        return _joined(even, odd)[order], Ledger.of(tolerance, reduction=reduction)

    def learn(self, k: Array, modes: Start, tolerance: float) -> None:
        for part in self._parts_at(k):
            part.learn(k, modes, tolerance)


def _fixes(matrix: Array, k: Array) -> bool:
    return bool(np.linalg.norm(matrix @ k - k) <= ON_MIRROR * np.linalg.norm(k))


def _joined(even: Modes, odd: Modes) -> Modes:
    """Both sets, which are complete within the smaller of their two boxes."""
    names = (*PER_MODE[1:], "discretisation")
    arrays: dict[str, Any] = {n: np.append(getattr(even, n), getattr(odd, n)) for n in names}
    f = np.append(even.f, odd.f)
    box = Box(max(even.box.left, odd.box.left), min(even.box.right, odd.box.right))
    basis = UnformedBasis(lambda y: np.hstack([even.spanning, odd.spanning]) @ y)
    return replace(even, pairs=RitzPairs(f, np.eye(len(f))), basis=basis, box=box, **arrays)
