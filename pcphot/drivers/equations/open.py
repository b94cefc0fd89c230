"""The modes of a 2D device from which light can leave, in its plane."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure, implied_measures
from pcphot.drivers.choices import Engines
from pcphot.drivers.equations.physics import ModeSource, Physics
from pcphot.drivers.open import measures
from pcphot.drivers.open.losses import Resonance
from pcphot.drivers.open.resonances import CavitySource
from pcphot.geometry.crystal import Crystal
from pcphot.solvers.solution import Solution
from pcphot.spectra.gap import Gap
from pcphot.spectra.sweep import Sweep

if TYPE_CHECKING:
    from pcphot.analysis.fields.mode_field import ModeField
    from pcphot.drivers.bands.solver import BandSolver


class OpenPhysics(Physics):
    """A finite device, or with `open = "y"` a guide."""

    name = "an open device"

    def source(
        self,
        crystal: Crystal,
        sweep: Sweep,
        polarization: str,
        options: Options,
        engines: Engines,
        length: int,
        exact_fields: bool,
    ) -> ModeSource:
        sweep = sweep.for_crystal(crystal)
        if crystal.open is True:
            if sweep.parity:
                raise self.refusal("bands.parity, which needs a wave vector to choose its mirror,")
            return CavitySource(crystal, sweep, polarization, options, engines, exact_fields)
        from pcphot.drivers.open.guides import GuideSetting, GuideSource

        if sweep.parity is None:
            return GuideSource(crystal, sweep, polarization, options, engines)
        from pcphot.drivers.one_parity import ParitySpectrum

        def of_both(_: Crystal, both: Sweep, *how: Any) -> GuideSource:
            return GuideSource(crystal, both, *how)

        cell = GuideSetting(crystal, polarization).as_cell
        return ParitySpectrum(cell, sweep, polarization, options, engines, source=of_both)

    def has_real_frequencies(self, source: Any) -> bool:
        """Only an opaque background keeps all light in."""
        setting = source.setting
        closed = all(setting.is_opaque(goal.probes) for goal in source.pieces)
        return bool(closed and setting.split.unstretched.lossless)

    def measure(self, name: str, crystal: Crystal, sweep: Sweep, options: Options) -> Measure:
        if name == "velocity" and crystal.open == "y":
            return measures.VELOCITY
        if name == "labels":
            return measures.labels_measure(crystal, sweep, options)
        if name == "branches":
            from pcphot.drivers.bands.branches import fingerprint_measure

            return fingerprint_measure(crystal.lattice)
        if name.startswith("energy:"):
            return measures.energy_measure(name.removeprefix("energy:"))
        if name == "position" and crystal.open == "y":
            from pcphot.drivers.bands.energy import position_measure

            return position_measure(crystal.lattice)
        raise self.refusal(name)

    def implied_measures(self, source: Any) -> list[Measure]:
        own = [measures.BOUNDS] * (not self.has_real_frequencies(source))
        own += [measures.LOSS] * (not source.setting.split.unstretched.lossless)
        return own + implied_measures(source.setting)

    def fields(self, source: Any, solution: Solution, k: Point) -> list[ModeField]:
        assert isinstance(solution, Resonance)
        return measures.fields_of(source.setting, solution, k)

    def unknowns(self, crystal: Crystal, sweep: Sweep, options: Options) -> int:
        how: Any = options, Engines(options), 1, False
        sources: list[Any] = [self.source(crystal, sweep, p, *how) for p in sweep.polarizations]
        return max((g.first_plan(options).unknowns for s in sources for g in s.pieces), default=0)

    def k_maps(self, crystal: Crystal, sweep: Sweep, polarization: str, options: Options) -> Array:
        """In a reciprocal guide, −k has the frequencies of k."""
        is_even = options.symmetry and all(material.reciprocal for material in crystal.materials)
        return np.array([np.eye(2, dtype=int), -np.eye(2, dtype=int)][: 1 + is_even])

    def gaps(self, solver: BandSolver, polarization: str) -> list[Gap] | None:
        """A guide's lie below the light line. What lies between a cavity's resonances is no gap."""
        return None if solver.crystal.open == "y" else []

    def bulk(
        self, solver: BandSolver, polarization: str, k: list[Point], top: float
    ) -> tuple[list[Array], list[str]]:
        if solver.crystal.open is True:
            return super().bulk(solver, polarization, k, top)
        from pcphot.drivers.bands.bulk import projected_bulk

        sweep = replace(solver.sweep, parity=None)
        setting = solver.spectra[polarization].setting
        return projected_bulk(setting, polarization, k, sweep, top, solver.options)


PHYSICS = OpenPhysics()
