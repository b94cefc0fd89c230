"""The even or the odd modes alone."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pcphot.analysis.symmetry.labels import parity_mirror
from pcphot.analysis.symmetry.representations import Action, Multiplet, kinds_in_order
from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.spectrum import OfOneParity, Spectrum
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import Operation
from pcphot.solvers.solution import Eigenvectors, Solution
from pcphot.spectra.sweep import Sweep
from pcphot.values import limits

log = logging.getLogger(__name__)

UNDECIDED = "the parity of a mode could not be told, so it is left out; tighten the tolerance"


class ParitySpectrum:
    """Finds the modes of both parities, which are counted as ever, and keeps those of one.

    With a `count`, it looks at more and more modes until that many of the parity are among them.
    In all else it is the `source` of both, which takes the arguments of a `Spectrum`.
    """

    def __init__(
        self,
        crystal: Crystal,
        sweep: Sweep,
        polarization: str,
        options: Options,
        *more: Any,
        source: Callable[..., Any] = Spectrum,
        **named: Any,
    ) -> None:
        self._mirror = parity_mirror(crystal, sweep, polarization, options.tolerance)
        self._sign, self._of_parity = 1 if sweep.parity == "even" else -1, sweep.count
        self._sweep, self._action = sweep, Action()
        if source is Spectrum:
            # A supercell need then not solve for the other parity at all.
            named["parity"] = self._mirror, self._sign
        self._spectrum_of = lambda both: source(
            crystal, both, polarization, options, *more, **named
        )
        # The even modes start lower, so an odd count takes a few more than twice as many.
        self._look_at(sweep.count and 2 * sweep.count + (0 if self._sign > 0 else 3))

    def _look_at(self, count: int | None) -> None:
        self._of_both = count and min(count, limits.BANDS)
        self._both = self._spectrum_of(replace(self._sweep, count=self._of_both, parity=None))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._both, name)

    def at(self, k: Point, piece: int = 0) -> Solution:
        while True:
            both = self._both.at(k, piece)
            if isinstance(both, OfOneParity):
                return both
            found = _of_parity(both, self._mirror, self._sign, self._of_parity, self._action)
            missing = (self._of_parity or 0) - len(found.wanted)
            if missing <= 0 or not self._of_both or len(both.wanted) < self._of_both:
                return found
            if self._of_both == limits.BANDS or found.shortfall == UNDECIDED:
                too_few = f"too few of the lowest {self._of_both} modes have this parity"
                return replace(found, shortfall=found.shortfall or too_few)
            log.info("%d modes of the parity are missing among %d", missing, self._of_both)
            self._look_at(self._of_both + 2 * missing + 1)


def _of_parity(
    both: Solution, mirror: Operation, sign: int, count: int | None, action: Action
) -> Solution:
    """The same solution with only the modes of one parity, and the first `count` of them wanted."""
    kinds, parts = np.full(len(both.f), -1), []
    for multiplet in action.multiplets(both, [mirror]):
        if multiplet.closed:
            flipped = sign * multiplet.matrices[0]
            projectors = (np.eye(len(flipped)) + np.array([flipped, -flipped])) / 2
            kinds[multiplet.modes] = kinds_in_order(projectors)
            parts.append((multiplet, projectors[0], int((kinds[multiplet.modes] == 0).sum())))
    kept = np.flatnonzero(kinds == 0)
    wanted = np.flatnonzero(np.isin(kept, both.wanted))[:count]
    last = kept[wanted[-1]] if len(wanted) == count else len(kinds)
    undecided = (kinds[both.wanted[both.wanted < last]] < 0).any()
    return replace(
        both,
        f=both.f[kept],
        errors=both.errors[kept],
        wanted=wanted,
        shortfall=UNDECIDED if undecided else both.shortfall,
        make_vectors=lambda: _projected(both, parts),
    )


def _projected(both: Solution, parts: list[tuple[Multiplet, Array, int]]) -> Eigenvectors:
    """The combinations of each multiplet's vectors that span its projector's range."""
    problem, right, left = both.vectors
    rights, lefts = [right[:, :0]], [left[:, :0]]
    for multiplet, projector, rank in parts:
        some, their = right[:, multiplet.modes], left[:, multiplet.modes]
        span = np.linalg.svd(projector)[0][:, :rank]
        dual = span
        if left is not right and len(projector) > 1:
            slope = problem.slope_form(both.f[multiplet.modes].mean())
            pairing = problem.ranks.dot(their, problem.discretisation.operator(slope)(some))
            dual = np.linalg.solve(pairing.conj().T, projector.conj().T @ span)
        rights.append(some @ span)
        lefts.append(their @ dual)
    combined = np.hstack(rights)
    return Eigenvectors(problem, combined, combined if left is right else np.hstack(lefts))
