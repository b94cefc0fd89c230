"""The resonances of a slab that is finite in its plane."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure, Site
from pcphot.drivers.choices import Engines
from pcphot.drivers.equations.physics import ModeSource, Physics
from pcphot.drivers.slab_devices.resonances import DeviceResonances, DeviceSolution
from pcphot.drivers.slab_devices.solving import refuse_gyrotropy
from pcphot.drivers.slabs.measures import BOUNDS
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.solvers.solution import Solution
from pcphot.spectra.gap import Gap
from pcphot.spectra.sweep import Sweep

if TYPE_CHECKING:
    from pcphot.analysis.fields.mode_field import ModeField
    from pcphot.arrays import Point
    from pcphot.drivers.bands.solver import BandSolver

WAYS = "up", "down", "sideways", "absorbed"
# One solve is large, so all ranks share it.
SHARED_BY_ALL = 10**9


def _losses(solution: Solution, site: Site) -> dict[str, Any]:
    assert isinstance(solution, DeviceSolution)
    ways = WAYS[:-1] if site.setting.is_lossless else WAYS
    return {
        f"loss:{way}": [solution.budgets[n].losses[way] for n in solution.wanted] for way in ways
    }


LOSSES = Measure(tuple(f"loss:{way}" for way in WAYS), _losses, invariant=True)


class SlabDevicePhysics(Physics):
    name = "a finite slab"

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
        if sweep.parity or options.solver != "auto":
            raise self.refusal("bands.parity" if sweep.parity else f"--solver {options.solver}")
        refuse_gyrotropy(crystal)
        if not (sweep.window and sweep.window[0] > 0):
            raise InputError("bands.window: for a finite slab it must start above 0")
        return DeviceResonances(crystal, sweep, polarization, options, engines)

    def has_real_frequencies(self, source: DeviceResonances) -> bool:
        return False

    def implied_measures(self, source: DeviceResonances) -> list[Measure]:
        return [BOUNDS, LOSSES]

    def measure(self, name: str, crystal: Crystal, sweep: Sweep, options: Options) -> Measure:
        if name != "branches":
            return super().measure(name, crystal, sweep, options)
        from pcphot.drivers.bands.branches import fingerprint_measure

        return fingerprint_measure(crystal.lattice)

    def fields(self, source: DeviceResonances, solution: Solution, k: Point) -> list[ModeField]:
        assert isinstance(solution, DeviceSolution)
        return [solution.field(n) for n in solution.wanted]

    def unknowns(self, crystal: Crystal, sweep: Sweep, options: Options) -> int:
        return SHARED_BY_ALL

    def gaps(self, solver: BandSolver, polarization: str) -> list[Gap]:
        """What lies between resonances is no gap."""
        return []


PHYSICS = SlabDevicePhysics()
