"""What a band structure is to hold besides its frequencies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure
from pcphot.drivers.equations import physics_of
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import finite, normalise, one_of, within


@dataclass(frozen=True)
class Request:
    """The keywords of `pcphot.bands`, which documents them, and any further `measures`."""

    velocity: bool = False
    labels: bool = False
    branches: bool = False
    bulk: bool = False
    light_line: float | None = None
    colour: str | None = None
    gaps: bool = True
    measures: Sequence[Measure] = ()
    group_index: bool = False

    def __post_init__(self) -> None:
        normalise(self, light_line=_index, velocity=lambda given: given or self.group_index)

    def all_measures(self, crystal: Crystal, sweep: Sweep, options: Options) -> list[Measure]:
        """Those that the request needs. The equation refuses any that it does not have."""
        colour = self.colour
        if colour is not None:
            with within("colour"):
                names = ["parity", "position", *(material.name for material in crystal.materials)]
                colour = one_of(colour, names, "colouring")
        wanted = {
            "velocity": self.velocity,
            "labels": self.labels or colour == "parity",
            "position": colour == "position",
            f"energy:{colour}": colour not in (None, "parity", "position"),
            "branches": self.branches,
        }
        physics, options = physics_of(crystal, sweep), options.for_crystal(crystal)
        own = [physics.measure(name, crystal, sweep, options) for name in wanted if wanted[name]]
        return [*own[: bool(self.velocity)], *self.measures, *own[bool(self.velocity) :]]


def _index(given: object) -> float | None:
    if given is None or given is False:
        return None
    index = 1.0 if given is True else finite(given)
    if index <= 0:
        raise InputError(f"must be a positive refractive index, not {index:g}")
    return index
