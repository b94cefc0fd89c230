"""Band structures of an endless crystal, with a wave vector along its rods."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.analysis.fit_errors import has_fits
from pcphot.arrays import Point
from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure
from pcphot.drivers.equations.scalar import GROWTH, ScalarPhysics
from pcphot.drivers.hybrid.spectrum import HybridSpectrum
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.sweep import Sweep

if TYPE_CHECKING:
    from pcphot.analysis.fields.mode_field import ModeField
    from pcphot.solvers.solution import Solution


class HybridPhysics(ScalarPhysics):
    """Symmetries, labels, branches and a guide's bulk work as they do in the plane."""

    name = "a wave vector along z"
    iterates_alone = False

    def source(self, crystal: Crystal, sweep: Sweep, *how: Any, **named: Any) -> Any:
        def of_both_parities(*given: Any, **keywords: Any) -> HybridSpectrum:
            spectrum = HybridSpectrum(*given, **keywords)
            spectrum.setting.modes_at = lambda k: source.at(k)
            return spectrum

        source: Any
        if sweep.parity is None:
            source = of_both_parities(crystal, sweep, *how, **named)
        else:
            from pcphot.drivers.one_parity import ParitySpectrum

            source = ParitySpectrum(crystal, sweep, *how, source=of_both_parities, **named)
        return source

    def measure(self, name: str, crystal: Crystal, sweep: Sweep, options: Options) -> Measure:
        from pcphot.drivers.hybrid import measures

        if name == "velocity":
            return measures.VELOCITY
        if name.startswith("energy:"):
            return measures.energy_measure(name.removeprefix("energy:"))
        measure = super().measure(name, crystal, sweep, options)
        return measures.without_static_modes(measure) if name == "labels" else measure

    def implied_measures(self, source: Any) -> list[Measure]:
        split = source.setting.split
        if not (split.has_real_parts or has_fits(split)):
            return []
        from pcphot.drivers.hybrid.measures import FIRST_ORDER_LOSS, FIT_ERRORS

        return [FIRST_ORDER_LOSS] * split.has_real_parts + [FIT_ERRORS] * has_fits(split)

    def fields(self, source: Any, solution: Solution, k: Point) -> list[ModeField]:
        from pcphot.drivers.hybrid.measures import fields_of, velocities

        fields = fields_of(solution, source.setting, k)
        if source.setting.split.lossless:
            along_z = velocities(solution, source.setting, np.array([1.0, 0]))[solution.wanted, 2]
            for field, velocity in zip(fields, along_z.tolist(), strict=True):
                field.velocity_z = velocity
        return list(fields)

    def unknowns(self, crystal: Crystal, sweep: Sweep, options: Options) -> int:
        """Each node of the scalar elements has three unknowns here."""
        pieces = HybridSpectrum(crystal, sweep, "hybrid", options).pieces
        largest = max((piece.plan.unknowns for piece in pieces), default=0)
        return 3 * largest * (1 if options.fixed else GROWTH)


PHYSICS = HybridPhysics()
