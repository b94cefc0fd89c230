"""The modes of a 2D device from which light can leave, in its plane."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure, Site, implied_measures
from pcphot.drivers.choices import Engines
from pcphot.drivers.equations.physics import ModeSource, Physics
from pcphot.drivers.open.resonances import Resonance, Resonances
from pcphot.geometry.crystal import Crystal
from pcphot.solvers.solution import Solution
from pcphot.spectra.gap import Gap
from pcphot.spectra.sweep import Sweep

if TYPE_CHECKING:
    from pcphot.drivers.bands.solver import BandSolver


def _bounds(solution: Solution, site: Site) -> dict[str, Array]:
    assert isinstance(solution, Resonance)
    return {"quality_is_bound": solution.unresolved[solution.wanted]}


def _loss(solution: Solution, site: Site) -> dict[str, Array]:
    assert isinstance(solution, Resonance)
    radiated = solution.radiated[solution.wanted]
    return {"loss:sideways": radiated, "loss:absorbed": 1 - radiated}


BOUNDS = Measure(("quality_is_bound",), _bounds, invariant=True)
LOSS = Measure(("loss:sideways", "loss:absorbed"), _loss, invariant=True)


class OpenPhysics(Physics):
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
        if sweep.parity:
            raise self.refusal("bands.parity")
        if crystal.open == "y":
            raise self.refusal('open = "y"')
        return Resonances(
            crystal, sweep.for_crystal(crystal), polarization, options, engines, exact_fields
        )

    def has_real_frequencies(self, source: Resonances) -> bool:
        return all(goal.setting.split.lossless for goal in source.pieces)

    def implied_measures(self, source: Resonances) -> list[Measure]:
        radiates = not self.has_real_frequencies(source)
        absorbs = not source.setting.split.unstretched.lossless
        return [*[BOUNDS] * radiates, *[LOSS] * absorbs, *implied_measures(source.setting)]

    def unknowns(self, crystal: Crystal, sweep: Sweep, options: Options) -> int:
        how: Any = options, Engines(options), 1, False
        sources: list[Any] = [self.source(crystal, sweep, p, *how) for p in sweep.polarizations]
        return max((g.first_plan(options).unknowns for s in sources for g in s.pieces), default=0)

    def gaps(self, solver: BandSolver, polarization: str) -> list[Gap] | None:
        """What lies between resonances is no gap."""
        return []


PHYSICS = OpenPhysics()
