"""How a result was computed."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Run:
    """How a result was computed. `seconds` runs from meshing to the last solve.

    With `reduced_cells` the modes came from cells reduced once, and `solver` ran only where
    those could not answer.
    """

    engine: str
    solver: str
    ranks: int
    unknowns: int
    seconds: float
    tolerance: float
    degree: int
    discretisation_estimated: bool = True
    reduced_cells: bool = False
