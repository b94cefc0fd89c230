"""What a parameter does to a crystal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pcphot.arrays import Array, Point
from pcphot.geometry.crystal import Crystal


@dataclass(frozen=True, eq=False)
class Variation:
    """The crystal for two values of the parameter `name`, a tiny `step` apart, round its own.

    Nothing is solved for either. They are differenced into the rates at which the interfaces
    move, the lattice is strained and the materials change. `k_rates` has the rate of each wave
    vector that moves too, in fractions. `changes` has the two values less the parameter's own, and
    `sweeps` their requests.
    """

    name: str
    lower: Crystal
    upper: Crystal
    changes: Point
    sweeps: tuple[Any, Any]
    k_rates: Mapping[Point, Array] = field(default_factory=dict)

    @property
    def step(self) -> float:
        return self.changes[1] - self.changes[0]
