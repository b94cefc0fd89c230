"""A finite slab's tiles on an engine, refused before the work if they cannot fit."""

from __future__ import annotations

import logging
from collections.abc import Callable

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.core.options import Options
from pcphot.drivers.choices import Engines
from pcphot.drivers.memory import TooLargeError
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.physics.slab_device.model import DeviceModel
from pcphot.physics.slab_device.modes import TiledDevice
from pcphot.physics.slab_device.plan import DevicePlan

log = logging.getLogger(__name__)

# The peak of a run, over what its matrices and factors hold.
HEADROOM = 1.1


def checked_device(
    plan: DevicePlan,
    low: float,
    high: float,
    options: Options,
    engines: Engines,
    frequencies: Array | None = None,
) -> TiledDevice:
    """The tiles from `low` to `high`, or for sources at some real `frequencies`. Collective.

    Raises:
        TooLargeError: If they cannot fit.
    """
    device = TiledDevice(plan, low, high, options, engines.ranks, frequencies)
    needed = HEADROOM * device.bytes_needed
    sizes = len(device.weights), len(device.tiles), len(device.mirrors), needed / 1e9
    log.info("%d tiles of %d kinds, with %d mirrors, need %.1f GB", *sizes)
    if needed > engines.memory:
        raise TooLargeError(
            f"{device.space.unknowns:,} unknowns in {len(device.tiles)} kinds of tile need about "
            f"{needed / 1e9:,.1f} GB, and there are {engines.memory / 1e9:,.1f} GB; draw fewer "
            "cells, keep the device's mirrors, or loosen the tolerance"
        )
    return device


def refuse_gyrotropy(crystal: Crystal) -> None:
    """The tiles' reduction rests on a symmetric T."""
    for material in crystal.materials:
        if not all(tensor.symmetric for tensor in material.tensors):
            raise InputError(
                f"{material.name} is gyrotropic, which is not available for a finite slab"
            )


def inverter(engines: Engines) -> Callable[[DeviceModel], Operator]:
    """How the borders' matrix is factored. On the petsc engine the ranks share its factors."""
    if not engines.needs_petsc:
        return DeviceModel.inverse
    from pcphot.engines.petsc.skeleton import spread_inverse

    return lambda model: spread_inverse(
        [unknowns for *_, unknowns in model.elements],
        model.element_matrix,
        model.size,
        engines.ranks,
    )
