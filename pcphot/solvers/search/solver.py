"""What a solver gives to the search: vectors to start from, to improve pairs, and to find more."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

from pcphot.arrays import Array
from pcphot.core.model import Model
from pcphot.core.operators import Inverse
from pcphot.solvers.counts.counting import Counter
from pcphot.solvers.projected.subspace import Subspace
from pcphot.solvers.search.modes import Modes
from pcphot.solvers.search.targets import Target


@dataclass(frozen=True, eq=False)
class Residuals:
    """T(f)u for some pairs, also in the energy's Riesz map, and Tᴴ on their left vectors."""

    f: Array
    coordinates: Array
    right: Array
    smoothed: Array
    left: Array | None

    def __getitem__(self, which: Array) -> Residuals:
        left = None if self.left is None else self.left[:, which]
        blocks = (block[:, which] for block in (self.coordinates, self.right, self.smoothed))
        return Residuals(self.f[which], *blocks, left)  # type: ignore[call-arg]


class Solver(ABC):
    """Supplies the vectors of one search."""

    # Whether each step forgets all but the current Ritz vectors.
    forgetful = False
    # Several times what a search with multigrid takes at the tightest tolerance.
    most_steps = 150
    # Each seeding uses other shifts. After so many in a row have found nothing, no more will.
    most_seedings = 8

    def __init__(self, problem: Model, target: Target, tolerance: float, counter: Counter):
        self.problem, self.target, self.tolerance = problem, target, tolerance
        self.counter = counter

    @cached_property
    def energy(self) -> Inverse:
        return self.problem.energy(self.target.probes, self.target.shift)

    def first_attempt(self) -> Modes | None:
        """Counted modes by a faster way, if there is one. With a `failure`, they are a start."""
        return None

    @abstractmethod
    def begin(self, subspace: Subspace, start: Array | None) -> None:
        """Fill the subspace, helped by approximate modes if there are any."""

    @abstractmethod
    def seed(self, subspace: Subspace, missing: int) -> None:
        """Add vectors toward modes that the subspace lacks."""

    @abstractmethod
    def corrections(self, subspace: Subspace, residuals: Residuals) -> Array:
        """Vectors that improve these pairs."""
