"""Which equation a crystal and a sweep ask for. Each has a module here, with its `PHYSICS`."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from pcphot.errors import InputError

if TYPE_CHECKING:
    from pcphot.drivers.equations.physics import Physics
    from pcphot.geometry.crystal import Crystal
    from pcphot.spectra.sweep import Sweep


def physics_of(crystal: Crystal, sweep: Sweep) -> Physics:
    """Only the one that is needed is imported, so that a run starts soon."""
    applies = {
        "slab": crystal.slab is not None,
        "kz": sweep.kz is not None,
        "open": bool(crystal.open),
        "scalar": True,
    }
    name = next(name for name, chosen in applies.items() if chosen)
    if not find_spec(f"{__name__}.{name}"):
        raise InputError(f"{name}: this pcphot has no such equation")
    physics: Physics = import_module(f"{__name__}.{name}").PHYSICS
    return physics
