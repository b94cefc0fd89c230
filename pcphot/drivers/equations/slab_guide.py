"""Band structures of strips, ribs and nanobeams: slabs with `open = "y"`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure
from pcphot.drivers.equations.physics import ModeSource
from pcphot.drivers.equations.slab import SlabPhysics
from pcphot.drivers.slab_guides.source import SlabGuideSource
from pcphot.drivers.slabs.measures import FAR_FIELD
from pcphot.drivers.slabs.source import SlabSource
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.physics.slab_guide.structure import as_cell
from pcphot.spectra.sweep import Sweep

if TYPE_CHECKING:
    from pcphot.analysis.fields.mode_field import ModeField
    from pcphot.drivers.bands.solver import BandSolver
    from pcphot.solvers.solution import Solution


class SlabGuidePhysics(SlabPhysics):
    name = "a slab that is open along y"

    def source(
        self,
        crystal: Crystal,
        sweep: Sweep,
        polarization: str,
        options: Options,
        *how: Any,
        **named: Any,
    ) -> ModeSource:
        if options.solver != "auto":
            raise InputError(
                f"--solver {options.solver} does not apply to a slab, which has its own"
            )
        sweep = sweep.for_crystal(crystal)

        def of_both(_: Crystal, both: Sweep, *more: Any, **also: Any) -> SlabGuideSource:
            return SlabGuideSource(crystal, both, *more, **also)

        if sweep.parity is None:
            return of_both(crystal, sweep, polarization, options, *how, **named)
        from pcphot.drivers.one_parity import ParitySpectrum

        return ParitySpectrum(
            as_cell(crystal), sweep, polarization, options, *how, source=of_both, **named
        )

    def measure(self, name: str, crystal: Crystal, sweep: Sweep, options: Options) -> Measure:
        return super().measure(name, as_cell(crystal), sweep, options)

    def implied_measures(self, source: SlabSource) -> list[Measure]:
        return [one for one in super().implied_measures(source) if one is not FAR_FIELD]

    def fields(self, source: SlabSource, solution: Solution, k: Point) -> list[ModeField]:
        """Their cell is the rectangle around the guide, and not the whole padding."""
        fields = super().fields(source, solution, k)
        for field in fields:
            field.lattice = source.setting.crystal.lattice
        return fields

    def bulk(
        self, solver: BandSolver, polarization: str, k: list[Point], top: float
    ) -> tuple[list[Array], list[str]]:
        raise self.refusal("the projected bulk")

    def unknowns(self, crystal: Crystal, sweep: Sweep, options: Options) -> int:
        """Ranks never share a mesh."""
        return 0

    def k_maps(self, crystal: Crystal, sweep: Sweep, polarization: str, options: Options) -> Array:
        """In a reciprocal guide, −k has the frequencies of k."""
        is_even = options.symmetry and all(material.reciprocal for material in crystal.materials)
        return np.array([np.eye(2, dtype=int), -np.eye(2, dtype=int)][: 1 + is_even])


PHYSICS = SlabGuidePhysics()
