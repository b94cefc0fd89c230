"""Band structures of slabs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure, Site
from pcphot.drivers.equations.physics import ModeSource, Physics
from pcphot.drivers.slabs import measures
from pcphot.drivers.slabs.source import SlabSource
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import symmetry_of
from pcphot.spectra.sweep import Sweep

if TYPE_CHECKING:
    from pcphot.analysis.fields.mode_field import ModeField
    from pcphot.drivers.bands.solver import BandSolver
    from pcphot.solvers.solution import Solution


class SlabPhysics(Physics):
    name = "a slab"

    def source(
        self,
        crystal: Crystal,
        sweep: Sweep,
        polarization: str,
        options: Options,
        *how: Any,
        **named: Any,
    ) -> ModeSource:
        if crystal.open:
            raise self.refusal("supercell.open")
        if options.solver != "auto":
            raise InputError(
                f"--solver {options.solver} does not apply to a slab, which has its own"
            )
        if sweep.parity is None:
            return SlabSource(crystal, sweep, polarization, options, *how, **named)
        from pcphot.drivers.one_parity import ParitySpectrum

        return ParitySpectrum(
            crystal, sweep, polarization, options, *how, source=SlabSource, **named
        )

    def has_real_frequencies(self, source: SlabSource) -> bool:
        return False

    def measure(self, name: str, crystal: Crystal, sweep: Sweep, options: Options) -> Measure:
        if name == "velocity":
            return measures.VELOCITY
        if name == "labels":
            from pcphot.drivers.bands.labels import labels_measure

            return labels_measure(crystal, sweep, options)
        if name == "branches":
            from pcphot.drivers.bands.branches import fingerprint_measure

            return fingerprint_measure(crystal.lattice)
        if name == "position":
            from pcphot.drivers.bands.energy import position_measure

            return position_measure(crystal.lattice)
        from pcphot.drivers.slabs.fields import energy_measure

        return energy_measure(name.removeprefix("energy:"))

    def implied_measures(self, source: SlabSource) -> list[Measure]:
        implied = [measures.BOUNDS, *[measures.FAR_FIELD] * bool(source.sweep.window)]
        if any(s.fit and s.fit.data for material in source.setting.shown for s in material.scalars):
            from pcphot.drivers.slabs.fields import FIT_ERRORS

            implied.append(FIT_ERRORS)
        return implied

    def fields(self, source: SlabSource, solution: Solution, k: Point) -> list[ModeField]:
        from pcphot.drivers.slabs.fields import fields_of

        fields, site = fields_of(solution, k), Site(source.setting, k, np.array([1.0, 0]))
        velocities = measures.VELOCITY.compute(solution, site)["velocity"]
        for field, velocity in zip(fields, velocities.tolist(), strict=True):
            field.velocity = tuple(velocity)
        return list(fields)

    def bulk(
        self, solver: BandSolver, polarization: str, k: list[Point], top: float
    ) -> tuple[list[Array], list[str]]:
        from pcphot.drivers.slabs.bulk import projected_bulk

        return projected_bulk(solver, polarization, k, top)

    def unknowns(self, crystal: Crystal, sweep: Sweep, options: Options) -> int:
        return SlabSource(crystal, sweep, sweep.polarizations[0], options).plan.unknowns

    def k_maps(self, crystal: Crystal, sweep: Sweep, polarization: str, options: Options) -> Array:
        use = options.symmetry and sweep.parity is None
        return np.array(symmetry_of(crystal, options.tolerance, None, use).k_maps)

    def gaps(self, solver: BandSolver, polarization: str) -> None:
        return None


PHYSICS = SlabPhysics()
