"""What an engine offers to the solvers."""

from __future__ import annotations

from abc import ABC, abstractmethod

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator, Work
from pcphot.core.ranks import SERIAL, Ranks
from pcphot.engines.elements import ElementOperators
from pcphot.fem.elements import Elements
from pcphot.fem.form import Form
from pcphot.fem.space import Space
from pcphot.mesh.blocks import Mesh


class Discretisation(ABC):
    """The operators on one space."""

    def __init__(self, engine: Engine, space: Space) -> None:
        self.engine, self.space, self.ranks = engine, space, space.ranks
        self.size, self.unknowns = space.size, space.unknowns

    @abstractmethod
    def operator(self, form: Form) -> Operator: ...

    @abstractmethod
    def inverse(self, form: Form) -> Inverse: ...


class Engine(ABC):
    """Makes discretisations on one group of ranks, and counts their work."""

    name: str

    def __init__(self, ranks: Ranks = SERIAL) -> None:
        self.ranks, self.work = ranks, Work()

    @abstractmethod
    def bytes_per_unknown(self, degree: int) -> float:
        """Roughly the peak memory of a solve, for refusing one that cannot fit."""

    @abstractmethod
    def discretise(self, mesh: Mesh, degree: int, level: int = 0) -> Discretisation: ...

    @abstractmethod
    def on_elements(self, elements: Elements) -> ElementOperators:
        """The operators of any element. `discretise` has the faster ones of the scalar space."""

    @abstractmethod
    def gmres(
        self, operator: Operator, preconditioner: Operator, right_side: Array, rtol: float
    ) -> Array:
        """Solve a system that is no single form, such as Newton's projected one."""
