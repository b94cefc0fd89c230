"""Solve with smooth stand-ins where the tolerance allows, and add their error to the ledger."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ledger import Ledger
from pcphot.geometry.crystal import Crystal
from pcphot.physics.scalar.problem import Problem
from pcphot.shortcuts.base import DeclinedError, Shortcut
from pcphot.shortcuts.stand_ins.crystal import StandIn, stand_in
from pcphot.shortcuts.stand_ins.hadamard import SmoothedSides
from pcphot.solvers.search.modes import NEIGHBOUR_SHARE, Modes

log = logging.getLogger(__name__)

# The stand-ins' share of the tolerance. The mesh and the iteration have the rest.
SHARE = 0.5
# A displacement by a share of a shape's radius is bounded by about this many times that share.
SENSITIVITY = 2.0
# A looser fit would no longer be a small perturbation.
LOOSEST = 1e-3
# An outline moves by at most its distance from the next boundary over this. That changes no gap by
# more than a tenth, and since the areas are equal, no frequency by more than about 1 / 20².
CLEARANCE = 20.0
# Where that is too little it rises, as far as this. The error in a gap falls about as its root.
MOST_CLEARANCE = 2000.0
# A fit that proves too loose is tightened by its excess, and by this factor more.
MARGIN = 2.0
# Plasmons are looked for at so many frequencies of the counted range.
PROBES = 32


class StandIns(Shortcut[Any, Any]):
    """The modes of a crystal with traced shapes, from those of a smoothed one.

    The count is that of the smoothed crystal. It holds for the true one as long as no mode can
    move from outside the counted range to among the wanted ones.

    Args:
        crystal: The crystal as drawn.
        tolerance: Picks the first fit.
        solve: Takes a crystal, a place and a tolerance. It returns something with a `problem` and
            its counted `modes`, and their ledger.
    """

    name = "the stand-in"

    def __init__(
        self, crystal: Crystal, tolerance: float, solve: Callable[..., tuple[Any, Ledger]]
    ) -> None:
        self._drawn, self._solve, self._clearance = crystal, solve, CLEARANCE
        self._share = min(SHARE * tolerance / SENSITIVITY, LOOSEST)
        self._fit: StandIn = stand_in(crystal, self._share, self._clearance)
        self._sides: SmoothedSides | None = None

    @property
    def crystal(self) -> Crystal:
        """What is solved at present."""
        return self._fit.crystal

    def answer(self, place: Any, tolerance: float) -> tuple[Any, Ledger]:
        while fits := self._fit.fits:
            found, ledger = self._solve(self.crystal, place, (1 - SHARE) * tolerance)
            problem, modes = found.problem, found.modes
            if self._sides is None or self._sides.mesh is not problem.space.mesh:
                self._sides = SmoothedSides(self.crystal, fits, problem.space.mesh)
            errors = self._sides.errors(problem, modes)
            allowed = np.maximum(SHARE * tolerance, NEIGHBOUR_SHARE * modes.distance)
            unseen = self._unseen_shift(problem, modes) / found.margin
            if (excess := max((errors / allowed).max(initial=0), unseen)) <= 1:
                log.info("%d stand-ins add errors of %.0e", len(fits), errors.max(initial=0))
                return found, ledger.plus(geometry=errors)
            log.info("the stand-ins may cause %.2g times their share of the error", excess)
            self._tighten(excess)
        raise DeclinedError("no smooth outline is close enough")

    def _unseen_shift(self, problem: Problem, modes: Modes) -> float:
        """How far a mode that was not computed may move, relative to its frequency."""
        assert self._sides is not None
        box = modes.box
        f: Array = np.linspace(max(box.left, 0), box.right, PROBES + 1)[1:]
        in_gaps = self._clearance**-2 if self._fit.crowded else 0.0
        return float(self._sides.resonance(problem.split, f).max()) * (
            SENSITIVITY * self._reached + in_gaps
        )

    @property
    def _reached(self) -> float:
        """The largest displacement of a fit, as a share of its shape's radius."""
        distinct = {id(fit): fit for fit in self._fit.fits.values()}.values()
        return max(fit.displacement / (fit.outline.area / np.pi) ** 0.5 for fit in distinct)

    def _tighten(self, excess: float) -> None:
        """Keep more sides as drawn where boundaries are close, or else fit all more closely."""
        before, self._sides = self._fit, None
        share = self._reached / (MARGIN * excess)
        while self._clearance < MOST_CLEARANCE:
            self._clearance = min(self._clearance * (MARGIN * excess) ** 2, MOST_CLEARANCE)
            self._fit = stand_in(self._drawn, self._share, self._clearance)
            if self._fit.fits and self._fit.curves > before.curves:
                return
        self._share, self._clearance = share, CLEARANCE
        self._fit = stand_in(self._drawn, self._share, self._clearance)
