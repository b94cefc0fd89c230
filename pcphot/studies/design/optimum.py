"""What `optimize` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.spectra.display import Pictured
from pcphot.spectra.results import Run


class Evaluation(NamedTuple):
    """One solve of a design: its objective, and x unless the parameters are many.

    The objective is NaN if the design could not be solved. It is `feasible` unless it fails a
    requirement.
    """

    objective: float
    values: tuple[float, ...]
    feasible: bool = True


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Pictured):
    """The best design that was found.

    Attributes:
        best: The value of each parameter there. `x` has them as an array.
        objective: The expression's value, or a gap's width over its middle frequency. That is
            negative if the bands overlap.
        edges: The top of the band below, and the bottom of the band above. NaN without a gap.
        band: The number of the band below, or 0.
        polarization: That of the modes or the light, or "complete" for a gap of both.
        scope: Where the gap holds: over the "zone", along the "path" or at the "points".
        bounds: The least and the greatest value allowed for each parameter.
        history: Every evaluation, from the start. For a gap, most look only at the wave vectors
            where an edge has been seen, so a width there may exceed the `objective`.
        shortfalls: Why the search is unfinished, or its last solve inexact. Empty otherwise.
        goal: Such as "maximize Q(1,1)". It is empty for a gap.
        margins: By how much each requirement holds. One that fails has a negative margin.
        readings: The value of each f, Q, R and so on that the expressions name.
    """

    best: Mapping[str, float]
    objective: float
    edges: Point
    band: int
    polarization: str
    scope: str
    bounds: Mapping[str, Point]
    history: Sequence[Evaluation]
    run: Run
    shortfalls: Sequence[str] = ()
    input: Mapping[str, Any] = field(default_factory=dict)
    fit_errors: Mapping[str, float] = field(default_factory=dict)
    goal: str = ""
    margins: Mapping[str, float] = field(default_factory=dict)
    readings: Mapping[str, float] = field(default_factory=dict)

    @property
    def x(self) -> Array:
        return np.array(list(self.best.values()))

    @property
    def evaluations(self) -> int:
        return len(self.history)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {x:.6g}" for name, x in self.best.items())
        values = values if len(self.best) <= 8 else f"{len(self.best):,} parameters"
        if self.goal:
            return f"<Optimum: {self.goal} gives {self.objective:.6g}, with {values}>"
        gap = f"{self.polarization} gap of {self.objective:.2%} above band {self.band}"
        return f"<Optimum: {gap}, with {values}>"
