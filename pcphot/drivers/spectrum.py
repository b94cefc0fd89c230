"""The modes of one crystal in one polarization, at any wave vector that is asked for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.solver import AdaptiveSolver, ModesOnPlan
from pcphot.drivers.advice import warn_of_hidden_materials
from pcphot.drivers.choices import Engines, choose_solver
from pcphot.drivers.goals import goals_of
from pcphot.drivers.setting import Setting
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import Operation
from pcphot.mesh.build import build_mesh
from pcphot.shortcuts.choice import stand_ins_for
from pcphot.solvers.solution import Eigenvectors, Solution
from pcphot.spectra.sweep import Sweep


class OfOneParity(Solution):
    """Modes that need no test of their parity, since no others were solved for."""


class Spectrum:
    """Finds the sweep's `count` or `window` of modes. Under MPI, every call is collective.

    `length` is about how many wave vectors will be asked for: by default, as many as the sweep has.
    A field's error is normally the square root of its frequency's. `exact_fields` brings the
    iteration's share of it down to the tolerance too, as derivatives need.

    A window that holds a pole of ε falls into several `pieces`, with the strips `excluded` between
    them, and `shortfalls` says so. `parity` is that of a `Goal`.
    """

    def __init__(
        self,
        crystal: Crystal,
        sweep: Sweep,
        polarization: str,
        options: Options,
        engines: Engines | None = None,
        length: int | None = None,
        exact_fields: bool = False,
        parity: tuple[Operation, int] | None = None,
    ) -> None:
        self._parity = parity
        self._crystal, self._options, self._asked = crystal, options, (sweep, polarization)
        self._engines = engines or Engines(options)
        self._length, self._exact_fields = length or len(sweep.k), exact_fields
        # Whether any modes so far came from cells that were reduced once.
        self.reduced_cells = False
        self._stand_ins = stand_ins_for(crystal, options, self._solve)
        self._start(self._stand_ins.crystal if self._stand_ins else crystal)
        warn_of_hidden_materials(self.setting)

    def _start(self, crystal: Crystal) -> None:
        """Set up for the crystal as it is meshed, which may have stand-ins for traced shapes."""
        options, (sweep, polarization) = self._options, self._asked
        self.setting = Setting(crystal, build_mesh(crystal), polarization)
        goals = goals_of(self.setting, sweep)
        self.pieces, self.excluded = goals.searches, goals.excluded
        self.shortfalls = goals.shortfalls
        self.solvers = [choose_solver(options, self.setting.split, g.high) for g in self.pieces]
        self._adaptive: dict[int, AdaptiveSolver] = {}

    def _solve(
        self, crystal: Crystal, place: tuple[Array, int], tolerance: float
    ) -> tuple[ModesOnPlan, Ledger]:
        """The modes at a Cartesian k in one piece of the window, for the crystal or a stand-in."""
        if crystal is not self.setting.crystal:
            self._start(crystal)
        k, piece = place
        if piece not in self._adaptive:
            how = replace(self._options, tolerance=tolerance), self._engines, self.solvers[piece]
            goal = replace(self.pieces[piece], parity=self._parity)
            self._adaptive[piece] = AdaptiveSolver(goal, *how, self._length, self._exact_fields)
        return self._adaptive[piece].solve(k)

    def at(self, k: Point, piece: int = 0) -> Solution:
        """The modes at k, in fractions of the reciprocal vectors."""
        folded, tolerance = self._crystal.lattice.fold(k), self._options.tolerance
        answer = self._stand_ins.attempt((folded, piece), tolerance) if self._stand_ins else None
        if answer is None:
            self._stand_ins = None
        found, ledger = answer or self._solve(self._crystal, (folded, piece), tolerance)
        modes, problem = found.modes, found.problem
        self.reduced_cells |= modes.carries_phase
        return (OfOneParity if found.of_one_parity else Solution)(
            folded,
            modes.f,
            ledger.total,
            np.flatnonzero(modes.wanted)[: self.pieces[piece].count],
            found.shortfall,
            problem.engine.name,
            problem.space.unknowns,
            problem.space.degree,
            lambda: Eigenvectors(problem, modes.vectors, modes.left),
        )
