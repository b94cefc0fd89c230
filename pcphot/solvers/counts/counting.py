"""How many modes lie in a box, found without any eigensolver.

Where T(f) is Hermitian and falls as f rises, the modes between two frequencies number the rise in
its negative eigenvalues (Sylvester's law of inertia). Otherwise they number the turns of det T(f)
around the box (the argument principle). Both may factor a coarser discretisation than the
solver's. Any dispute between that count and the search goes to the solver's own.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.ranks import SERIAL, Ranks
from pcphot.solvers.counts.winding import winding_number
from pcphot.solvers.projected.ritz import Box

log = logging.getLogger(__name__)

# The coarsest discretisation is dropped when the solver's own has overruled it this often.
MOST_OVERRULED = 2


class Determinants(Protocol):
    """T(f) on one discretisation. Either method may raise LinAlgError."""

    def negative_eigenvalues(self, k: Array, f: complex) -> int:
        """For a Hermitian T(f): f is real, or imaginary for a negative λ. No gradient counts."""

    def log_determinant(self, k: Array, f: complex) -> complex:
        """Any branch of log det T(f), less terms that turn fast but never wind."""


class Counter:
    """Counts on the coarsest discretisation that has not been found wanting. Collective.

    Args:
        counts: From the coarsest to the solver's own.
        audit: Whether a coarse count is believed only after it has once matched the solver's own.
    """

    def __init__(self, counts: Sequence[Count], audit: bool = False) -> None:
        self._counts, self._audit, self._overruled = list(counts), audit, 0

    def count(self, k: Array, box: Box, known: ArrayLike = ()) -> int | None:
        """The modes in the box on the coarsest discretisation; None if there is no count.

        A box without top and bottom is counted by inertia. There a negative side s stands for
        λ = −(2πs)², and only −∞ has nothing below it. Any `known` modes shorten a contour's work.
        """
        return self._counts[0](k, box, np.asarray(known, complex))

    def missing(
        self, k: Array, box: Box, found: Array, nearby: Array, settle: bool = True
    ) -> int | None:
        """How many more modes the box holds than were `found`; None if there is no count.

        With `settle`, a disagreement is put to the solver's discretisation before it is reported.
        """
        coarsest, own, known = self._counts[0], self._counts[-1], np.concatenate([found, nearby])
        modes = len(found) if coarsest.has_just(len(found), k, box) else coarsest(k, box, known)
        agrees = modes == len(found)
        in_doubt = self._audit and not coarsest.audited if agrees else settle
        if in_doubt and coarsest is not own and (exact := own(k, box, known)) is not None:
            coarsest.audited |= exact == modes
            self._overruled += exact != modes
            # A count that has confirmed a wrong answer gets no second chance.
            if exact != modes and (agrees or self._overruled == MOST_OVERRULED):
                self._counts, self._overruled = self._counts[1:], 0
            modes = exact
        return None if modes is None else modes - len(found)


class Count:
    """The count on one discretisation, with the same answer on every rank.

    The first rank works alone, unless the `determinants` are `spread` over the ranks.
    """

    def __init__(
        self, determinants: Determinants, unknowns: int, ranks: Ranks = SERIAL, spread: bool = False
    ) -> None:
        self._determinants, self._unknowns = determinants, unknowns
        self._ranks, self._spread, self.audited = ranks, spread, False
        self._last: tuple[Array, Box, int | None] | None = None
        self._below: Callable[..., int] = lru_cache(256)(partial(_below, self._determinants))

    def has_just(self, modes: int, k: Array, box: Box) -> bool:
        """Whether the last count found just so many in a box around this one, leaving no others."""
        if self._last is None:
            return False
        at, outer, counted = self._last
        across = outer.left <= box.left and box.right <= outer.right
        around = across and outer.bottom <= box.bottom and box.top <= outer.top
        return around and counted == modes and np.array_equal(at, k)

    def __call__(self, k: Array, box: Box, known: Array) -> int | None:
        count = partial(self._count, k, box, known)
        modes = count() if self._spread else self._ranks.on_first(count)
        self._last = k.copy(), box, modes
        log.info(
            "the count on %s unknowns finds %s modes for f from %.6g to %.6g",
            *(
                f"{self._unknowns:,}",
                "no number of" if modes is None else modes,
                box.left,
                box.right,
            ),
        )
        return modes

    def _count(self, k: Array, box: Box, known: Array) -> int | None:
        def smooth_log_det(f: complex) -> complex:
            """With the known modes divided out, the contour takes long steps past them."""
            return self._determinants.log_determinant(k, f) - np.log(f - known + 0j).sum()

        try:
            if np.isinf(box.top):
                return self._below(box.right, *k) - self._below(box.left, *k)
            winding = winding_number(smooth_log_det, box)
        except (np.linalg.LinAlgError, RuntimeError):
            return None
        return None if winding is None else winding + int((box.depth(known) > 0).sum())


def _below(determinants: Determinants, side: float, *k: float) -> int:
    if side in (0, -np.inf):
        return 0
    return determinants.negative_eigenvalues(np.array(k), side if side > 0 else 1j * side)
