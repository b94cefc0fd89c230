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

from pcphot.arrays import Array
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
from pcphot.physics.open.mesh import framed_mesh, interior_of
from pcphot.solvers.projected.ritz import Box
from pcphot.studies.waves.requests import WaveSweep
from pcphot.values.checks import BadValueError

log = logging.getLogger(__name__)

# Indices within this share of the background's are left out. Such a mode's field would reach over a
# hundred wavelengths from the device.
LIGHT_LINE_STRIP = 1e-6
# The search reaches beyond the range by this share of its width, so that the count finds a gap. It
# also covers this share of the transverse wavenumber's square, which is far above a mesh's error.
MARGIN, COARSE_ERROR = 0.04, 0.005
# The frame returns at most this amplitude, which bounds the relative error of a mode's loss, and at
# most this share of the tolerance.
MOST_LEAKAGE, LEAKAGE_SHARE = 1e-4, 0.03
# With more modes by Weyl's law, one frequency would take hours.
MOST_MODES = 1000
# The points on each side of a box at which its transverse wavenumbers are sampled.
_SIDE = np.linspace(0, 1, 9)


@dataclass(frozen=True)
class Range:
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


def ranges_of(setting: HybridSetting, sweep: WaveSweep, f: float) -> list[Range]:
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
        return [Range(wanted, searched, None, modes)]

    epsilon, mu = (tensor[0, 0] for tensor in setting.crystal.background.at(f))
    if epsilon.real < 0 and mu.real < 0:
        raise InputError("an open device's background must not have a negative index")
    line = complex(f * np.sqrt(epsilon * mu))
    strip, ranges = LIGHT_LINE_STRIP * abs(line), []
    if high > line.real + strip:
        left = max(low, line.real + strip)
        outer = max(searched.left, (left + line.real) / 2)
        ranges.append(Range(replace(wanted, left=left), replace(searched, left=outer), line, modes))
    if low < line.real - strip:
        right = min(high, line.real - strip)
        outer = min(searched.right, (right + line.real) / 2)
        ranges.append(Range(replace(wanted, right=right), replace(searched, right=outer), line, modes))
    return ranges


def touches_light_line(crystal: Crystal, sweep: WaveSweep, f: float) -> bool:
    """Whether the range of indices holds some of the strip that is left out."""
    if not crystal.open or sweep.index is None:
        return False
    epsilon, mu = (tensor[0, 0] for tensor in crystal.background.at(f))
    index, (low, high) = np.sqrt(epsilon * mu).real, sweep.index
    return bool(low < index * (1 + LIGHT_LINE_STRIP) and high > index * (1 - LIGHT_LINE_STRIP))


def _expected(setting: HybridSetting, f: float, low: float, high: float) -> float:
    squares = setting.scalar[0].squared_indices(f).real * setting.profile_factors[0] * f**2
    areas = setting.areas.copy()
    if setting.crystal.open:
        areas[setting.crystal.materials.index(setting.crystal.background)] = 0
    return float(2 * np.pi * areas @ (squares.clip(low**2, high**2) - low**2))


def plan_of(setting: HybridSetting, f: float, part: Range, options: Options) -> Plan:
    """The first mesh and degree for one range."""
    crystal, box = setting.crystal, part.searched

    def mesher(sizes: Any, skins: Any, mirrored: list[int]) -> Mesh:
        if part.light_line is None:
            return build_mesh(crystal, sizes, skins, mirrored=mirrored)
        interior, corners = interior_of(crystal, tuple(mirrored)), box.corners
        border = corners[:, None] + (np.roll(corners, -1) - corners)[:, None] * _SIDE
        frame = Frame.absorbing(
            interior.enclosure,
            part.transverse(border),
            min(MOST_LEAKAGE, LEAKAGE_SHARE * options.tolerance),
            min(interior.block_width, 1 / abs(part.transverse(border)).max() * math.pi),
            None if part.leaks else 0.0,
        )
        log.info("the frame has %d layers", len(frame.thicknesses))
        return framed_mesh(crystal, frame, sizes, skins, mirrored=mirrored)

    kz = np.array([max(box.left, 0), box.right])
    return first_plan(setting, np.array([f]), kz, options, mesher)
