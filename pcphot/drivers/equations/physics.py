"""What a band structure needs of an equation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError

if TYPE_CHECKING:
    from pcphot.analysis.fields.mode_field import ModeField
    from pcphot.core.options import Options
    from pcphot.drivers.bands.measures import Measure
    from pcphot.drivers.bands.solver import BandSolver
    from pcphot.drivers.choices import Engines
    from pcphot.geometry.crystal import Crystal
    from pcphot.solvers.solution import Solution
    from pcphot.spectra.gap import Gap
    from pcphot.spectra.sweep import Sweep


class ModeSource(Protocol):
    """The modes of one crystal in one polarization, at any wave vector. Calls are collective.

    Attributes:
        setting: Whatever the equation's measures need to know. They get it as `Site.setting`.
        excluded: The strips that are left out of the window, which part it into pieces.
        shortfalls: A sentence on each strip.
        solvers: The names of the solvers that run.
        reduced_cells: Whether any modes came from cells that were reduced once.
    """

    setting: Any
    excluded: Sequence[Point]
    shortfalls: Sequence[str]
    solvers: Sequence[str]
    reduced_cells: bool

    def at(self, k: Point, piece: int = 0) -> Solution:
        """The modes at k, in fractions of the reciprocal vectors."""


class Physics(ABC):
    """One kind of crystal, such as slabs.

    Attributes:
        name: It completes "... is not available for".
        iterates_alone: Whether `mode` runs an iteration on its one mode, and records a history.
            Otherwise it picks the mode from the list of all.
    """

    name: str
    iterates_alone = False

    @abstractmethod
    def source(
        self,
        crystal: Crystal,
        sweep: Sweep,
        polarization: str,
        options: Options,
        engines: Engines,
        length: int,
        exact_fields: bool,
    ) -> ModeSource:
        """Refuses, before any work, what the equation cannot answer.

        Args:
            length: About how many wave vectors will be asked for.
            exact_fields: Whether the iteration must make fields as accurate as the frequencies.
        """

    @abstractmethod
    def has_real_frequencies(self, source: Any) -> bool:
        """Whether no mode can decay, so that the result has no `imag`."""

    def measure(self, name: str, crystal: Crystal, sweep: Sweep, options: Options) -> Measure:
        """The columns "velocity", "labels", "branches", "position" or "energy:MATERIAL"."""
        raise self.refusal(name.split(":")[0])

    def implied_measures(self, source: Any) -> list[Measure]:
        """The columns that every result of this source has."""
        return []

    def fields(self, source: Any, solution: Solution, k: Point) -> list[ModeField]:
        """The field of each wanted mode. `k` is in fractions."""
        raise self.refusal("a mode's field")

    def unknowns(self, crystal: Crystal, sweep: Sweep, options: Options) -> int:
        """About the size of one solve. Ranks share a large one, and each takes small ones alone."""
        return 0

    def k_maps(self, crystal: Crystal, sweep: Sweep, polarization: str, options: Options) -> Array:
        """The integer matrices M for which the fractions k and k M have the same frequencies."""
        return np.eye(2, dtype=int)[None]

    def gaps(self, solver: BandSolver, polarization: str) -> list[Gap] | None:
        """The gaps, settled by further solves. With None, they are judged from the rows alone."""
        from pcphot.drivers.bands.gaps import settled_gaps

        return settled_gaps(solver, polarization)

    def modes_below(self, source: Any, f: float) -> float | None:
        """Weyl's estimate, if the modes can be numbered from f = 0 up."""
        return None

    def bulk(
        self, solver: BandSolver, polarization: str, k: list[Point], top: float
    ) -> tuple[list[Array], list[str]]:
        """The ranges that a guide's unedited crystal fills at each k, and any shortfalls."""
        raise self.refusal("the projected bulk")

    def refusal(self, what: str) -> InputError:
        return InputError(f"{what} is not available for {self.name}")
