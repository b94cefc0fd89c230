"""The hybrid modes of a sweep, at any wave vector that is asked for."""

from __future__ import annotations

from dataclasses import replace

from pcphot.arrays import Point
from pcphot.core.options import Options
from pcphot.drivers.advice import refuse_plasmon_limit, warn_of_hidden_materials
from pcphot.drivers.choices import Engines
from pcphot.drivers.goals import Goal, Goals, goals_of
from pcphot.drivers.hybrid.equation import HybridEquation
from pcphot.drivers.hybrid.modes import HybridModes
from pcphot.drivers.hybrid.setting import HybridSetting
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.mesh.build import build_mesh
from pcphot.solvers.solution import Solution
from pcphot.spectra.sweep import Sweep


class HybridSpectrum:
    """A `ModeSource` with one search for each piece of the window. Calls are collective.

    Args:
        length: About how many wave vectors will be asked for.
        exact_fields: Whether the iteration must make fields as accurate as the frequencies.
    """

    def __init__(
        self,
        crystal: Crystal,
        sweep: Sweep,
        polarization: str,
        options: Options,
        engines: Engines | None = None,
        length: int = 1,
        exact_fields: bool = False,
    ) -> None:
        if crystal.open:
            raise InputError(
                "bands.kz: an open device's modes along z are found at a given frequency; use "
                '`wavenumbers` with direction = "z"'
            )
        self.setting = setting = HybridSetting(crystal, build_mesh(crystal), sweep.kz or 0.0)
        warn_of_hidden_materials(setting)
        goals = hybrid_goals(setting, sweep)
        self.excluded, self.shortfalls = goals.excluded, goals.shortfalls
        engines = engines or Engines(options)
        self.pieces = [
            HybridModes(
                HybridEquation(setting, goal, sweep), options, engines, exact_fields, length
            )
            for goal in goals.searches
        ]
        self.solvers = [name for piece in self.pieces for name in piece.solvers]

    @property
    def reduced_cells(self) -> bool:
        return any(piece.reduced_cells for piece in self.pieces)

    def at(self, k: Point, piece: int = 0) -> Solution:
        """The modes at k, in fractions of the reciprocal vectors."""
        return self.pieces[piece].at(k)


def hybrid_goals(setting: HybridSetting, sweep: Sweep) -> Goals:
    """Raises InputError for a search that could not end."""
    if sweep.count and setting.split.definite:
        top = setting.frequency_of_mode(sweep.count + 1)
        return Goals([Goal(setting, 0.0, top, count=sweep.count)])
    refuse_plasmon_limit(setting.scalar[0])
    goals = goals_of(setting, sweep)
    if sweep.count:
        # Those steps of a few per cent may each add many modes just above the light line.
        (goal,) = goals.searches
        top = setting.frequency_of_mode(sweep.count + 2, goal.high)
        return Goals([replace(goal, high=top)])
    return goals
