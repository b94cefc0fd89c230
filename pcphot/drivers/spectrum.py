"""The modes of one crystal in one polarization, at any wave vector that is asked for."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Point
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.sweeper import Sweeper
from pcphot.drivers.advice import warn_of_hidden_materials
from pcphot.drivers.choices import Engines, choose_solver
from pcphot.drivers.goals import goals_of
from pcphot.drivers.setting import Setting
from pcphot.drivers.traced import Tracing
from pcphot.geometry.crystal import Crystal
from pcphot.mesh.build import build_mesh
from pcphot.solvers.solution import Eigenvectors, Solution
from pcphot.spectra.sweep import Sweep


class Spectrum:
    """Finds the sweep's `count` or `window` of modes. Under MPI, every call is collective.

    `length` is about how many wave vectors will be asked for: by default, as many as the sweep has.
    A field's error is normally the square root of its frequency's. `exact_fields` brings the
    iteration's share of it down to the tolerance too, as derivatives need.

    A window that holds a pole of ε falls into several `pieces`, with the strips `excluded` between
    them, and `shortfalls` says so.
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
    ) -> None:
        self._tracing, self._asked = Tracing(crystal, options), (sweep, polarization)
        self._engines = engines or Engines(options)
        self._length, self._exact_fields = length or len(sweep.k), exact_fields
        # Whether any modes so far came from cells that were reduced once.
        self.reduced_cells = False
        self._start()
        warn_of_hidden_materials(self.setting)

    def _start(self) -> None:
        """Set up for the crystal as it is meshed, which may have stand-ins for traced shapes."""
        crystal, options = self._tracing.crystal, self._tracing.options
        sweep, polarization = self._asked
        self.setting = Setting(crystal, build_mesh(crystal), polarization)
        goals = goals_of(self.setting, sweep)
        self.pieces, self.excluded, self.shortfalls = (
            goals.searches,
            goals.excluded,
            goals.shortfalls,
        )
        self.solvers = [choose_solver(options, self.setting.split, g.high) for g in self.pieces]
        self._sweepers: dict[int, Sweeper] = {}

    def at(self, k: Point, piece: int = 0) -> Solution:
        """The modes at k, in fractions of the reciprocal vectors."""
        while (solution := self._tracing.with_errors(self._solve(k, piece))) is None:
            self._start()
        return solution

    def _solve(self, k: Point, piece: int) -> Solution:
        goal, folded = self.pieces[piece], self.setting.crystal.lattice.fold(k)
        if piece not in self._sweepers:
            how = self._tracing.options, self._engines, self.solvers[piece]
            self._sweepers[piece] = Sweeper(goal, *how, self._length, self._exact_fields)
        found = self._sweepers[piece].solve(folded)
        modes, problem = found.modes, found.problem
        self.reduced_cells |= modes.carries_phase
        return Solution(
            folded,
            modes.f,
            found.errors,
            np.flatnonzero(modes.wanted)[: goal.count],
            found.shortfall,
            problem.engine.name,
            problem.space.unknowns,
            problem.space.degree,
            lambda: Eigenvectors(problem, modes.vectors, modes.left),
        )
