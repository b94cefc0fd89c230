"""Band structures of an endless crystal, with the light in its plane."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import first_plan
from pcphot.drivers.bands.measures import VELOCITY, Measure, implied_measures
from pcphot.drivers.equations.physics import ModeSource, Physics
from pcphot.drivers.parity import spectrum_of
from pcphot.drivers.spectrum import Spectrum
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import symmetry_of
from pcphot.spectra.sweep import Sweep

if TYPE_CHECKING:
    from pcphot.analysis.fields.mode_field import ModeField
    from pcphot.drivers.bands.solver import BandSolver
    from pcphot.solvers.solution import Solution

# Adaptivity typically ends with this many times the unknowns that it starts from.
GROWTH = 3


class ScalarPhysics(Physics):
    name = "an endless crystal"
    iterates_alone = True

    def source(self, crystal: Crystal, sweep: Sweep, *how: Any, **named: Any) -> ModeSource:
        return spectrum_of(crystal, sweep, *how, **named)  # type: ignore[return-value]

    def has_real_frequencies(self, source: Spectrum) -> bool:
        return source.setting.split.lossless

    def measure(self, name: str, crystal: Crystal, sweep: Sweep, options: Options) -> Measure:
        """Each is imported only when it is asked for, so that a plain sweep starts sooner."""
        if name == "velocity":
            return VELOCITY
        if name == "labels":
            from pcphot.drivers.bands.labels import labels_measure

            return labels_measure(crystal, sweep, options)
        if name == "branches":
            from pcphot.drivers.bands.branches import fingerprint_measure

            return fingerprint_measure(crystal.lattice)
        from pcphot.drivers.bands.energy import energy_measure, position_measure

        if name == "position":
            return position_measure(crystal.lattice)
        return energy_measure(name.removeprefix("energy:"))

    def implied_measures(self, source: Spectrum) -> list[Measure]:
        return implied_measures(source.setting)

    def fields(self, source: Spectrum, solution: Solution, k: Point) -> list[ModeField]:
        from pcphot.analysis.fields.scalar_field import ScalarField

        (problem, right, _), f = solution.vectors, solution.f
        f = f.real if problem.split.lossless else f
        return [
            ScalarField(problem.space, problem.split, complex(f[n]), k, right[:, n], solution.k)
            for n in solution.wanted
        ]

    def unknowns(self, crystal: Crystal, sweep: Sweep, options: Options) -> int:
        probes = [Spectrum(crystal, sweep, name, options) for name in sweep.polarizations]
        sizes = [first_plan(goal, options).unknowns for s in probes for goal in s.pieces]
        return max(sizes, default=0) * (1 if options.fixed else GROWTH)

    def k_maps(self, crystal: Crystal, sweep: Sweep, polarization: str, options: Options) -> Array:
        use = options.symmetry and sweep.parity is None
        return np.array(symmetry_of(crystal, options.tolerance, polarization, use).k_maps)

    def modes_below(self, source: Spectrum, f: float) -> float | None:
        return source.setting.modes_below(f) if source.setting.split.definite else None

    def bulk(
        self, solver: BandSolver, polarization: str, k: list[Point], top: float
    ) -> tuple[list[Array], list[str]]:
        from pcphot.drivers.bands.bulk import projected_bulk

        setting = solver.spectra[polarization].setting
        return projected_bulk(setting, polarization, k, solver.sweep, top, solver.options)


PHYSICS = ScalarPhysics()
