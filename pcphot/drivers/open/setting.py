"""A finite device in one polarization, inside a frame that is sized for what is asked of it."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import Plan, first_plan
from pcphot.drivers.goals import Goal, Goals, goals_of
from pcphot.drivers.setting import Setting
from pcphot.errors import InputError
from pcphot.fem.space import Space
from pcphot.geometry.crystal import Crystal
from pcphot.materials.models import AIR, Material
from pcphot.physics.open.frame import Frame, best_angle
from pcphot.physics.open.mesh import framed_mesh, interior_of
from pcphot.physics.open.outgoing import check_exterior, wavenumbers
from pcphot.physics.open.stretched import StretchedMesh, StretchedSplit
from pcphot.physics.scalar.accumulation import Accumulation, accumulation_points
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.search.targets import Region, Target
from pcphot.spectra.sweep import Sweep

log = logging.getLogger(__name__)

BOUNDARY_SHARE = 0.05
"""The frame's share of the tolerance. Each further digit makes it only a sixth thicker."""

COUPLING = 5.0
"""The copies of a device change what it radiates by at most this many times the frame's leakage."""

MOST_LEAKAGE = 1e-4
"""With more, a Q could be off by a tenth of a percent, and the frame's own modes would be near."""

MOST_GROWTH = 1e5
"""A resonance's field grows with distance, and so do the mesh's errors. It may grow by this much
from one corner of the device to the other."""

WIDEST_SECTOR = math.radians(130)
"""One stretch must turn every outgoing wavenumber, and the near field's, into a decaying one."""

_ROUND_OFF = 1e-13
_SIDE_POINTS = np.linspace(0, 1, 8, endpoint=False)
_MARGIN_SHARE = 0.15
"""A search reaches at most this share of the window's low end to the left of it, and below it."""


class DeviceSetting(Setting):
    """The `Setting` of an open device. Its materials include those of the frame's stretches.

    Args:
        crystal: The device.
        polarization: "TM" or "TE".
        frame: By default a stand-in, with which the device can be looked at but not solved.
        holding: Points x + iy that must lie inside the frame.
    """

    split: StretchedSplit
    mesh: StretchedMesh
    split_type = StretchedSplit

    def __init__(
        self,
        crystal: Crystal,
        polarization: str,
        frame: Frame | None = None,
        holding: ArrayLike = (),
    ) -> None:
        self.crystal, self.frame, self.holding = crystal, frame or Frame((1.0,)), holding
        mesh = self.meshed()
        self.areas = np.bincount(mesh.material, Space(mesh, 1).mean_metric[2], len(mesh.substance))
        # A material that other shapes cover whole must not bring its poles or its loss along.
        shown = zip(mesh.substance, self.areas, strict=True)
        materials = [crystal.materials[index] if area else AIR for index, area in shown]
        self.split = self.split_type(materials, polarization, mesh)
        self.medium = self.split.kind.medium(materials)
        self.mesh = cast(StretchedMesh, self.with_medium(mesh))
        if not self.filled.any():
            raise InputError("the whole device is a perfect conductor, so it holds no field")

    def meshed(
        self,
        sizes: Sequence[float] | None = None,
        skins: Sequence[float] | None = None,
        mirrored: Collection[int] = (),
    ) -> StretchedMesh:
        """A mesh of the device in its frame. The arguments are those of `build_mesh`."""
        count = len(self.crystal.materials)
        mesh = framed_mesh(
            self.crystal,
            self.frame,
            sizes and sizes[:count],
            skins and skins[:count],
            mirrored=[material for material in mirrored if material < count],
            holding=self.holding,
        )
        return StretchedMesh.labelled(mesh, count)

    @cached_property
    def in_frame(self) -> Array:
        """Which materials are the frame's."""
        return self.mesh.stretched.any(axis=1)

    @cached_property
    def exterior(self) -> list[Material]:
        """The materials that go on for ever."""
        return [self.crystal.materials[m] for m in np.unique(self.mesh.substance[self.in_frame])]

    @cached_property
    def interfaces(self) -> list[tuple[int, int]]:
        pairs = {tuple(sorted(self.mesh.substance[list(pair)])) for pair in self.mesh.interfaces()}
        return sorted((a, b) for a, b in pairs if a != b and self.filled[[a, b]].all())

    @cached_property
    def accumulations(self) -> list[Accumulation]:
        """Those of the device. A material of the frame would only repeat them."""
        points = accumulation_points(self.split.unstretched, self.interfaces)
        return list({str(point): point for point in points}.values())

    @property
    def _optical_areas(self) -> Array:
        return np.where(self.in_frame, 0, super()._optical_areas)

    def wavenumbers(self, f: ArrayLike) -> Array:
        """Those of the outgoing waves, shaped (waves, frequencies)."""
        return wavenumbers(self.exterior, self.split.kind, f)

    def is_opaque(self, f: Array) -> bool:
        """Whether no wave leaves at these real frequencies, and none is absorbed outside."""
        q = self.wavenumbers(f)
        return bool((abs(q.real) <= _ROUND_OFF * abs(q)).all())

    def framed_for(self, f: Array, leakage: float, watched: ArrayLike = ()) -> DeviceSetting:
        """The same device in the thinnest frame that will do.

        Args:
            f: Frequencies, at which the frame may have this `leakage`.
            leakage: See `Frame.absorbing`.
            watched: More frequencies, at which it need only have no mode of its own.
        """
        q, others = self.wavenumbers(f), self.wavenumbers(watched)
        enclosure, frame = self.mesh.enclosure, self.frame
        angle = 0.0 if self.is_opaque(f.real) else best_angle(q)
        check_exterior(self.exterior, self.split.kind, f.real, enclosure.axis, angle)
        if q.size:
            nearest = interior_of(self.crystal).block_width
            frames = [
                Frame.absorbing(enclosure, waves, most, nearest, angle)
                for waves, most in ((q, min(leakage, MOST_LEAKAGE)), (others, MOST_LEAKAGE))
                if waves.size
            ]
            frame = max(frames, key=lambda one: sum(one.thicknesses))
        log.info(
            "the frame is %.3g thick in %d layers, and stretched at %.0f°",
            *(sum(frame.thicknesses), len(frame.thicknesses), math.degrees(angle)),
        )
        return type(self)(self.crystal, self.split.polarization, frame, self.holding)

    def leakage(self, f: ArrayLike) -> Array:
        """The frame's, at each of these frequencies."""
        return self.frame.leakage(self.mesh.enclosure, self.wavenumbers(f)).max(axis=0, initial=0)


@dataclass(frozen=True, eq=False)
class DeviceGoal(Goal):
    """The resonances in a box of complex frequencies. A coarser search has `found` so many."""

    setting: DeviceSetting
    found: int | None = None

    @cached_property
    def estimated_modes(self) -> int:
        return super().estimated_modes if self.found is None else self.found

    def first_plan(self, options: Options) -> Plan:
        return first_plan(self, options, self.setting.meshed)

    def target(self, k: Array, expected: int = 0) -> Target:
        """As for any crystal, with margins that keep well clear of the branch point at f = 0."""
        region = super().target(k, expected)
        assert isinstance(region, Region)
        wanted, searched, reach = region.wanted, region.searched, _MARGIN_SHARE * self.low
        q = abs(self.setting.wavenumbers(self.high)).max(initial=1) / self.high
        # A lower bottom costs a thicker frame: let the field grow by no more than e again.
        depth = min(reach, 1 / (q * abs(self.setting.mesh.enclosure.size)))
        left = max(searched.left, wanted.left - reach)
        searched = replace(searched, left=left, bottom=max(searched.bottom, -self.decay - depth))
        return Region(wanted, searched, region.real, region.crowded, 0, expected)


def device_goals(
    crystal: Crystal, sweep: Sweep, polarization: str, tolerance: float, holding: ArrayLike = ()
) -> Goals:
    """The pieces of the sweep's window, each in a frame of its own.

    Raises:
        InputError: If the window reaches f = 0, or its box is too deep.
    """
    assert sweep.window is not None
    if sweep.window[0] <= 0:
        raise InputError(
            "bands.window: for an open device it must start above 0, where its fields have a "
            "branch point"
        )
    radiating = Frame((1.0,), 1j**0.5)
    rough = DeviceSetting(crystal, polarization, radiating, holding)
    goals = goals_of(rough, sweep)
    pieces: list[Goal] = []
    for piece in goals.searches:
        goal = DeviceGoal(rough, piece.low, piece.high, piece.decay)
        real_axis = np.linspace(goal.low, goal.high, len(_SIDE_POINTS))
        if rough.split.unstretched.lossless and rough.is_opaque(real_axis):
            # Light cannot leave through an opaque background, and so the modes are real.
            pieces.append(replace(goal, setting=rough.framed_for(real_axis, 1e-3 * tolerance)))
            continue
        _refuse_depth(rough, goal.box)
        region = goal.target(np.zeros(2))
        assert isinstance(region, Region)
        leakage = BOUNDARY_SHARE * tolerance * goal.low / (COUPLING * goal.decay)
        setting = rough.framed_for(_border(goal.box), leakage, _border(region.searched))
        pieces.append(replace(goal, setting=setting))
    return replace(goals, searches=pieces)


def _border(box: Box) -> Array:
    corners = box.corners
    return (corners[:, None] + (np.roll(corners, -1) - corners)[:, None] * _SIDE_POINTS).ravel()


def _refuse_depth(setting: DeviceSetting, box: Box) -> None:
    def fits(depth: float) -> bool:
        q = setting.wavenumbers(_border(replace(box, bottom=-depth, top=0)))
        growth = -q.imag.min(initial=0) * abs(setting.mesh.enclosure.size)
        sector = np.ptp(np.append(np.angle(q), np.pi / 2))
        return bool(growth <= math.log(MOST_GROWTH) and sector <= WIDEST_SECTOR)

    if fits(-box.bottom):
        return
    steps = [n * 10.0**power for power in range(2, -9, -1) for n in (5, 2, 1)]
    depth = next((depth for depth in steps if depth < -box.bottom and fits(depth)), None)
    if depth is None:
        raise InputError(
            f"bands.window: waves grow in {setting.crystal.background.name} there, so that the "
            "resonances of an open device are not defined"
        )
    raise InputError(
        f"bands.max_decay: {-box.bottom:.3g} is too deep for this open device and window, since "
        f"the field of so lossy a mode grows too fast with distance; {depth:g} will do"
    )
