"""What a user is told about a search that cannot end, is long, or is not what was meant."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.margins import distances_beyond
from pcphot.drivers.setting import REGULAR, Setting
from pcphot.errors import InputError
from pcphot.solvers.projected.ritz import Box

log = logging.getLogger(__name__)

# Where two stiffnesses cancel to this share, a plasmon is 30 times shorter than light, or more.
PLASMON_LIMIT = 1e-3
# A material's own modes are overdamped if its n² has this phase: their Q is then under 2.
OVERDAMPED_ANGLE = 0.5
# With more of them in its box, a search takes many minutes for modes that nobody means.
MOST_OVERDAMPED = 300
# The processor time after which a search at one wave vector explains itself.
PATIENCE_SECONDS = 5.0
# It is blamed on more modes than this, or on an accumulation within this share of the window's top.
FEW, NEAR = 10, 0.05


def warn_of_hidden_materials(setting: Setting) -> None:
    """Shapes that change nothing usually come from a forgotten background or a wrong unit."""
    crystal = setting.crystal
    shown = [m.name for m, area in zip(crystal.materials, setting.areas, strict=True) if area]
    hidden = [m.name for m, area in zip(crystal.materials, setting.areas, strict=True) if not area]
    if crystal.shapes and len(shown) == 1:
        cause = "they cover the cell" if hidden else "`background` is the same material"
        log.warning("the crystal is uniform %s in spite of its shapes: %s", shown[0], cause)
    elif hidden and crystal.mesh is None:
        # Shapes that tile the cell leave no background, and that is no mistake.
        for name in (name for name in hidden if name != crystal.background.name):
            log.warning("the material %s is unused: later shapes cover it", name)


def refuse_plasmon_limit(setting: Setting) -> None:
    """Where a constant a is the negative of its neighbour's, modes gather at every frequency."""
    split = setting.split
    a, materials, name = setting.weights(REGULAR)[0], split.materials, split.kind.symbols[0]
    for pair in setting.interfaces:
        one, other = (materials[m] for m in pair)
        cancel = abs(a[list(pair)].sum()) < PLASMON_LIMIT * abs(a[pair[0]])
        if cancel and not any(split.blocks[m].dispersive_in_plane for m in pair):
            raise InputError(
                f"{setting.split.polarization}: {name} in {other.name} is the negative of {name} "
                f"in {one.name}. That is the surface plasmon's limit, where modes of every "
                f"wavelength gather at each frequency; change {name}, or give it loss or dispersion"
            )


def overdamped_modes(setting: Setting, box: Box) -> Array:
    """About how many modes that die within a period each material has in the box."""
    angles = abs(np.angle(setting.squared_indices(box.right)))
    return setting.modes_in(box)[0] * (angles > OVERDAMPED_ANGLE) * (not setting.split.lossless)


def describe_damped_rows(setting: Setting, box: Box) -> str:
    numbers, shallower = overdamped_modes(setting, box), box
    material = setting.split.materials[int(np.argmax(numbers))]
    while overdamped_modes(setting, shallower).sum() > 0.5:
        # The next of 1, 2, 5, 10, … below the present decay.
        decade = 10 ** np.floor(np.log10(-0.99 * shallower.bottom))
        decay = decade * max(n for n in (1, 2, 5) if n * decade < -0.99 * shallower.bottom)
        shallower = replace(shallower, bottom=-decay, top=min(box.top, decay))
    return (
        f"about {numbers.sum():,.0f} overdamped modes lie inside {material.name}, down to "
        f"Im f = {box.bottom:.3g}; a window with max_decay = {-shallower.bottom:g} avoids them"
    )


def refuse_damped_rows(setting: Setting, box: Box) -> None:
    if not setting.split.lossless and overdamped_modes(setting, box).sum() > MOST_OVERDAMPED:
        polarization = setting.split.polarization
        raise InputError(
            f"bands.max_decay: in {polarization}, {describe_damped_rows(setting, box)}"
        )


def describe_search(setting: Setting, box: Box, modes: int, unknowns: int, corners: bool) -> str:
    """What makes a search long, and the setting that would shorten it."""
    near = [p for p in setting.accumulations if distances_beyond(box, p).max() < NEAR * box.right]
    if overdamped_modes(setting, box).sum() > FEW:
        cause = describe_damped_rows(setting, box)
    elif near:
        cause = f"modes gather at {near[0]}; a window that keeps further from it is faster"
    elif corners:
        cause = "sharp corners need fine layers; `rounding` or a looser tolerance is faster"
    elif modes > FEW:
        cause = f"there are about {modes:,} modes; fewer, or a looser tolerance, are faster"
    else:
        cause = "a looser tolerance is faster"
    return (
        f"{setting.split.polarization}: still searching f = {box.left:.4g} to {box.right:.4g} on "
        f"{unknowns:,} unknowns (--verbose shows each step): {cause}"
    )


class Watch:
    """Warns once with what `explain` says, when one `with` block has run long since `start`.

    A thread keeps the time, so that the warning comes even from within one long factorisation.
    """

    def __init__(self, explain: Callable[[], str]) -> None:
        self._explain, self._warned = explain, False
        self._done: threading.Event | None = None

    def __enter__(self) -> None:
        pass

    def start(self) -> None:
        if self._done is None and not self._warned:
            self._done = threading.Event()
            arguments = self._done, time.process_time() + PATIENCE_SECONDS
            threading.Thread(target=self._wait, args=arguments, daemon=True).start()

    def _wait(self, done: threading.Event, deadline: float) -> None:
        while not done.wait(PATIENCE_SECONDS / 5):
            if time.process_time() > deadline:
                self._warned = True
                log.warning("%s", self._explain())
                return

    def __exit__(self, *_: object) -> None:
        if self._done is not None:
            self._done.set()
        self._done = None
