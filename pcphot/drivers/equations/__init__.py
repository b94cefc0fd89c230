"""Which equation a crystal and a sweep ask for. Each has a module here, with its `PHYSICS`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pcphot.drivers.equations.physics import Physics
    from pcphot.geometry.crystal import Crystal
    from pcphot.spectra.sweep import Sweep


def physics_of(crystal: Crystal, sweep: Sweep) -> Physics:
    """Only the one that is needed is imported, so that a run starts soon."""
    applies = {
        "slab_device": crystal.slab is not None and crystal.open is True,
        "slab_guide": crystal.slab is not None and crystal.open == "y",
        "slab": crystal.slab is not None,
        "kz": sweep.kz is not None,
        "open": bool(crystal.open),
        "scalar": True,
    }
    name = next(name for name, chosen in applies.items() if chosen)
    physics: Physics = import_module(f"{__name__}.{name}").PHYSICS
    return physics
