"""`wavenumbers` on a strip, a rib or a nanobeam: its waves outside the light cone."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.geometry.crystal import Crystal
from pcphot.physics.slab.plan import SlabPlan
from pcphot.physics.slab_guide.model import GuideModel, decay_rates, padding_for
from pcphot.physics.slab_guide.padding import Padding
from pcphot.physics.slab_guide.plan import GuidePlan
from pcphot.physics.slab_guide.structure import GuideStructure
from pcphot.studies.slab_waves.level import FoundWave
from pcphot.studies.slab_waves.segments import Span, outside_light_cone, whole_period
from pcphot.studies.slab_waves.solver import SlabWaves
from pcphot.studies.waves.requests import WaveSweep
from pcphot.values.checks import BadValueError

LEFT_OUT = (
    "the leaky waves inside the light cone are left out; without absorption, ask for the "
    "guided waves alone with wavenumbers.max_decay = 0"
)


class SlabGuideWaves(SlabWaves):
    """One polarization of a slab that is open along y."""

    model = GuideModel

    def __init__(
        self, crystal: Crystal, sweep: WaveSweep, polarization: str, options: Options
    ) -> None:
        for key, wanted in (("direction", (1, 0)), ("origin", (0, 0))):
            if getattr(sweep, key) != wanted:
                raise BadValueError(key, f"must be {list(wanted)} for a guide that is open along y")
        super().__init__(crystal, sweep, polarization, options)

    def structure(self, frequencies: Array) -> GuideStructure:
        return GuideStructure(self.crystal, self.polarization, frequencies, self.options.tolerance)

    def first_plan(self, frequencies: Array) -> SlabPlan:
        options, structure = self.options, self.structure(frequencies)
        padding = self._padding(structure)
        how = options.tolerance, options.degree, options.refine or 0
        return GuidePlan.around(structure, padding, *how)

    def _padding(self, structure: GuideStructure) -> Padding:
        """For a wave on the light line of the vacuum, which no surroundings are faster than."""
        return padding_for(structure, 2 * np.pi * structure.frequencies[0], 1.0, self._boundary)

    def spans(self, plan: SlabPlan, f: float) -> list[Span]:
        assert isinstance(plan, GuidePlan)
        period = float(self.direction[0])
        if plan.light_line(0.0) > f:
            return whole_period(1)
        if plan.light_line(period / 2) <= f:
            return []
        line = brentq(lambda t: plan.light_line(t * period) - f, 0, 0.5, xtol=1e-10)
        return outside_light_cone(line, plan.structure.margin)

    def height(self, span: Span) -> float:
        """Loss moves a wave less, the nearer it lies to the line and the less it is confined."""
        width = span[1] - span[0]
        return super().height(span) if span[0] < 0.5 < span[1] else min(super().height(span), width)

    def boundary_error(self, plan: SlabPlan, f: float, wave: FoundWave) -> float:
        assert isinstance(plan, GuidePlan)
        k = abs(0.5 - (0.5 - wave.t.real) % 1) * float(self.direction[0])
        rates = decay_rates(k, np.array([f / plan.light_line(k)]))
        return float(plan.padding.errors(k or 1.0, rates)[0] * f * abs(wave.slope))

    def with_better_boundary(self, plan: SlabPlan, factor: float) -> SlabPlan:
        assert isinstance(plan, GuidePlan)
        self._boundary /= factor
        return plan.padded(self._padding(plan.structure))

    def left_out(self) -> str | None:
        return LEFT_OUT if self.sweep.max_decay else None
