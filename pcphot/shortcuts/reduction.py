"""Reductions: the shortcuts that replace a discretisation by a far smaller basis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ledger import Ledger
from pcphot.engines.base import Discretisation
from pcphot.physics.scalar.split import SplitForm
from pcphot.shortcuts.base import Shortcut
from pcphot.solvers.search.modes import Modes
from pcphot.solvers.search.slices import Start
from pcphot.solvers.search.targets import Target


@dataclass(frozen=True, eq=False)
class BlochProblems:
    """The eigenproblems of one discretisation at all wave vectors.

    Attributes:
        discretisation: The space and its operators.
        split: The equation.
        target: The modes that are wanted at a Cartesian k.
        probes: Frequencies across the search, the highest last.
        count: How many of the lowest modes are wanted, or None for a window.
        expected: About how many modes are wanted.
        modes_below: Weyl's estimate of the number of modes below a frequency.
        corner_factors: How many times each block's estimated error counts.
        fine: Whether every cell is far below a wavelength.
        length: About how many wave vectors will be asked for.
        memory: The bytes that the run may use.
    """

    discretisation: Discretisation
    split: SplitForm
    target: Callable[[Array], Target]
    probes: Array
    count: int | None
    expected: int
    modes_below: Callable[[float], float]
    corner_factors: Array
    fine: bool
    length: int
    memory: float


class Reduction(Shortcut[Array, Modes]):
    """Gives the modes at a Cartesian k. Their own `errors` are the iteration's alone.

    Attributes:
        snapshot_share: A full search that it learns from is solved to this share of the tolerance.
        is_costly: Whether setting it up again on a finer space costs as much as a short sweep.
        established: Whether it answers so often that it is worth keeping beside a finer one.
        is_halved: Whether its last answer came from each wanted parity by itself.
        best_guess: After it has declined, any rough modes from which a full search may start.
    """

    is_costly = established = is_halved = False
    snapshot_share = 1.0
    best_guess: Modes | None = None

    def learn(self, k: Array, modes: Start, tolerance: float) -> None:
        """Take in modes on the whole discretisation."""


def booked(modes: Modes, tolerance: float) -> tuple[Modes, Ledger]:
    """The answer of a reduction that leaves nothing to an iteration."""
    exact = modes.with_fields(errors=np.zeros(len(modes.f)))
    return exact, Ledger.of(tolerance, reduction=modes.errors)


@dataclass(frozen=True, eq=False)
class UnformedBasis:
    """Stands for a matrix whose product with coordinates is only computed if it is needed."""

    product: Callable[[Array], Array]

    def __matmul__(self, coordinates: Array) -> Array:
        return self.product(coordinates)
