"""A fibre's cross-section at one frequency: which kz are searched, and on which mesh.

Around an open device the field goes as exp(iqr), with q² = (2π)² (n²f² − kz²) in the background.
The light line kz = n f is a branch point. Beyond it modes are guided, and the frame is plain space,
so that a lossless problem stays Hermitian. Short of it they leak, and the frame absorbs. On either
side the frame's own modes lie in a row that leads away from the range which is searched.

Here kz is in units of 2π/a.
"""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.hybrid.plan import first_plan
from pcphot.drivers.hybrid.setting import HybridSetting
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.shapes import Layer
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.build import build_mesh
from pcphot.physics.open.frame import Frame
from pcphot.physics.open.mesh import Interior, framed_mesh, interior_of
from pcphot.solvers.projected.ritz import Box
from pcphot.studies.waves.requests import WaveSweep
from pcphot.values.checks import BadValueError

log = logging.getLogger(__name__)

# A range of the index reaches the light line if it comes within this share of it. It then ends the
# second share of its width short of it, where a field is 100 times as wide as at the far end.
REACHES, LIGHT_LINE_STRIP = 1e-7, 1e-4
# Each layer of a frame of plain space is at most this many times as thick as the last.
GUIDED_GROWTH = 4.5
# The search reaches beyond the range by this share of its width, so that the count finds a gap. It
# also covers this share of the transverse wavenumber's square, which is far above a mesh's error.
MARGIN, COARSE_ERROR = 0.04, 0.005
# The frame returns at most this amplitude, which bounds the relative error of a mode's loss, and
# moves kz by at most this share of the tolerance.
MOST_LEAKAGE, LEAKAGE_SHARE = 1e-4, 0.01
# With more modes by Weyl's law, one frequency would take hours.
MOST_MODES = 1000
# The points on each side of a box at which its transverse wavenumbers are sampled.
_SIDE = np.linspace(0, 1, 9)


@dataclass(frozen=True)
class KzRange:
    """The `wanted` kz, inside the larger box that is `searched`.

    In an open device it lies on one side of the `light_line`, which is n f in the background.
    Weyl's law gives the `expected` number of modes, which only steers the search.
    """

    wanted: Box
    searched: Box
    light_line: complex | None = None
    expected: float = 0

    @property
    def leaks(self) -> bool:
        return self.light_line is not None and self.wanted.right < self.light_line.real

    def transverse(self, kz: Array) -> Array:
        """The outgoing wave's q in the background, in radians per a."""
        assert self.light_line is not None
        squares = self.light_line**2 - kz**2 + 0j
        return 2 * np.pi * (np.sqrt(squares) if self.leaks else 1j * np.sqrt(-squares))


def setting_of(crystal: Crystal) -> HybridSetting:
    """Raises InputError for an open device whose light could leave in more than one way."""
    if not crystal.open:
        return HybridSetting(crystal, build_mesh(crystal), 0.0)
    background, refused = crystal.background, None
    if crystal.open is not True:
        refused = 'a device that is periodic along x (open = "y")'
    elif any(isinstance(shape, Layer) for shape in crystal.shapes):
        refused = "an open device with an endless layer, which guides light away; draw a rectangle"
    elif background.conductor:
        refused = "an open device in a perfect conductor, which nothing leaves; drop supercell.open"
    elif not all(t.scalar_in_plane and t.xx == t.zz for t in background.tensors):
        refused = f"an open device in an anisotropic background, such as {background.name}"
    if refused:
        raise BadValueError("direction", f'"z" is not available for {refused}')
    return HybridSetting(crystal, framed_mesh(crystal, Frame((1.0,))), 0.0)


def ranges_of(setting: HybridSetting, sweep: WaveSweep, f: float) -> list[KzRange]:
    """The ranges to search at f, the highest first."""
    densest, decay = setting.largest_index(f) * f, sweep.max_decay
    if sweep.index is not None:
        low, high = (f * index for index in sweep.index)
    elif all(setting.split.positive_at(f)):
        low, high = 0.0, (1 + MARGIN) * math.hypot(densest, decay)
    else:
        raise BadValueError(
            "index", f"is needed at f = {f:.6g}, since a metal's plasmons may have any index"
        )
    if (modes := _expected(setting, f, low, high)) > MOST_MODES:
        raise BadValueError("index", f"holds about {modes:,.0f} modes at f = {f:.6g}; narrow it")
    oscillating = max(abs(densest**2 - low**2), high**2 - low**2)
    if not all(setting.split.positive_at(f)):
        oscillating = high**2
    margin = max(MARGIN * (high - low), COARSE_ERROR * oscillating / (2 * high))
    wanted = Box(low, high, -decay, decay)
    searched = Box(low - margin, high + margin, -decay - margin / 2, decay + margin / 2)
    if not setting.crystal.open:
        return [KzRange(wanted, searched, None, modes)]

    line, ranges = light_line(setting.crystal, f), []
    below, above = left_out(line.real, low, high) or (line.real, line.real)
    if high > above:
        left = max(low, above)
        outer = max(searched.left, (left + line.real) / 2)
        ranges.append(
            KzRange(replace(wanted, left=left), replace(searched, left=outer), line, modes)
        )
    if low < below:
        right = min(high, below)
        outer = min(searched.right, (right + line.real) / 2)
        boxes = replace(wanted, right=right), replace(searched, right=outer)
        ranges.append(KzRange(*boxes, line, modes))
    return ranges


def light_line(crystal: Crystal, f: float) -> complex:
    """The kz = n f of an open device's background."""
    epsilon, mu = (tensor[0, 0] for tensor in crystal.background.at(f))
    if epsilon.real < 0 and mu.real < 0:
        raise InputError("an open device's background must not have a negative index")
    return complex(f * np.sqrt(epsilon * mu))


def left_out(line: float, low: float, high: float) -> Point | None:
    """The strip about the light line that is not searched, if the range reaches it."""
    least = REACHES * line
    if low > line + least or high < line - least:
        return None
    below, above = (max(LIGHT_LINE_STRIP * width, least) for width in (line - low, high - line))
    return line - below, line + above


def _expected(setting: HybridSetting, f: float, low: float, high: float) -> float:
    squares = setting.scalar[0].squared_indices(f).real * setting.profile_factors[0] * f**2
    areas = setting.areas.copy()
    if setting.crystal.open:
        areas[setting.crystal.materials.index(setting.crystal.background)] = 0
    return float(2 * np.pi * areas @ (squares.clip(low**2, high**2) - low**2))


def plan_of(setting: HybridSetting, f: float, part: KzRange, options: Options) -> Plan:
    """The first mesh and degree for one range."""
    crystal, box = setting.crystal, part.searched

    def mesher(sizes: Any, skins: Any, mirrored: list[int]) -> Mesh:
        if part.light_line is None:
            return build_mesh(crystal, sizes, skins, mirrored=mirrored)
        frame = _frame(interior_of(crystal, tuple(mirrored)), part, options.tolerance)
        log.info("the frame has %d layers", len(frame.thicknesses))
        return framed_mesh(crystal, frame, sizes, skins, mirrored=mirrored)

    kz = np.array([max(box.left, 0), box.right])
    return first_plan(setting, np.array([f]), kz, options, mesher)


def _frame(interior: Interior, part: KzRange, tolerance: float) -> Frame:
    """The frame that returns too little of any wave in the range to move its kz, or its loss."""
    assert part.light_line is not None
    corners = part.searched.corners
    border = (corners[:, None] + (np.roll(corners, -1) - corners)[:, None] * _SIDE).ravel()
    q = part.transverse(border)
    # What returns moves kz by about that share of its distance from the light line.
    allowed = LEAKAGE_SHARE * tolerance / abs(border - part.light_line)
    allowed = allowed.clip(max=MOST_LEAKAGE if part.leaks else MOST_LEAKAGE**0.5)
    # The logarithm of the leakage is proportional to q.
    scaled = q * math.log(MOST_LEAKAGE) / np.log(allowed)
    nearest = min(interior.block_width, math.pi / abs(q).max())
    angle = None if part.leaks else 0.0
    frame = Frame.absorbing(interior.enclosure, scaled, MOST_LEAKAGE, nearest, angle)
    if part.leaks:
        return frame
    # A field that decays without turning needs fewer layers.
    total = sum(frame.thicknesses)
    count = math.ceil(math.log(1 + (GUIDED_GROWTH - 1) * total / nearest, GUIDED_GROWTH))
    layers = GUIDED_GROWTH ** np.arange(count)
    return Frame(tuple((total * layers / layers.sum()).tolist()))
