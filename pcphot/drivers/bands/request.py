"""What a band structure is to hold besides its frequencies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pcphot.core.options import Options
from pcphot.drivers.bands.measures import VELOCITY, Measure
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

    def __post_init__(self) -> None:
        normalise(self, light_line=_index)

    def all_measures(self, crystal: Crystal, sweep: Sweep, options: Options) -> list[Measure]:
        """Each is imported only when it is asked for, so that a plain sweep starts sooner."""
        measures, colour = [*[VELOCITY] * bool(self.velocity), *self.measures], self.colour
        if colour is not None:
            with within("colour"):
                names = ["parity", "position", *(material.name for material in crystal.materials)]
                colour = one_of(colour, names, "colouring")
        if self.labels or colour == "parity":
            from pcphot.drivers.bands.labels import labels_measure

            measures.append(labels_measure(crystal, sweep, options))
        if colour not in (None, "parity"):
            from pcphot.drivers.bands.energy import energy_measure, position_measure

            by_position = colour == "position"
            measures.append(
                position_measure(crystal.lattice) if by_position else energy_measure(str(colour))
            )
        if self.branches:
            from pcphot.drivers.bands.branches import fingerprint_measure

            measures.append(fingerprint_measure(crystal.lattice))
        return measures


def _index(given: object) -> float | None:
    if given is None or given is False:
        return None
    index = 1.0 if given is True else finite(given)
    if index <= 0:
        raise InputError(f"must be a positive refractive index, not {index:g}")
    return index
