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
    """One solve of a design: the gap's relative width, and x unless the parameters are many."""

    objective: float
    values: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Pictured):
    """The widest gap that was found.

    Attributes:
        best: The value of each parameter there. `x` has them as an array.
        objective: The gap's width over its middle frequency. It is negative if the bands overlap.
        edges: The top of the band below, and the bottom of the band above.
        band: The number of the band below.
        polarization: "TM", "TE" or "complete".
        scope: Where the gap holds: over the "zone", along the "path" or at the "points".
        bounds: The least and the greatest value allowed for each parameter.
        history: Every evaluation, from the start. Most look only at the wave vectors where an edge
            has been seen, so a width there may exceed the `objective`.
        shortfalls: Why the search is unfinished, or its last solve inexact. Empty otherwise.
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

    @property
    def x(self) -> Array:
        return np.array(list(self.best.values()))

    @property
    def evaluations(self) -> int:
        return len(self.history)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {x:.6g}" for name, x in self.best.items())
        values = values if len(self.best) <= 8 else f"{len(self.best):,} parameters"
        gap = f"{self.polarization} gap of {self.objective:.2%} above band {self.band}"
        return f"<Optimum: {gap}, with {values}>"
