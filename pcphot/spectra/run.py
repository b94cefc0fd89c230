"""How a result was computed."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Run:
    """How a result was computed.

    Attributes:
        engine: "direct" or "petsc".
        solver: The iteration's name.
        ranks: The number of MPI processes.
        unknowns: Those of the largest problem that was solved.
        seconds: The time from meshing to the last solve.
        tolerance: The error that was allowed.
        degree: That of the elements in the largest problem.
        discretisation_estimated: False if the user fixed the degree.
        reduced_cells: Whether the modes came from cells that were reduced once. Then `solver` ran
            only where those could not answer.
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
