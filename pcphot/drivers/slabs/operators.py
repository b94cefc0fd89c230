"""Which engine inverts a slab's forms, and whether the problem fits in memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

from pcphot.arrays import Array
from pcphot.core.operators import Inverse
from pcphot.core.options import Options
from pcphot.drivers.choices import Engines
from pcphot.drivers.memory import TooLargeError, advice, bytes_available
from pcphot.physics.slab.form import SlabForm
from pcphot.physics.slab.model import SlabOperators
from pcphot.physics.slab.plan import SlabPlan

if TYPE_CHECKING:
    from pcphot.engines.petsc.engine import PetscEngine

# A search holds about this many complex vectors, with the room that its basis grows into.
VECTORS = 300
# No factorisation stores fewer numbers than this for each unknown. It refuses a huge problem
# before its unknowns are even ordered.
FEWEST_ENTRIES = 100
# The share of the memory that may be planned for.
USABLE = 0.8


class IterativeOperators(SlabOperators):
    """The petsc engine: a matrix-free shell, and no factorisation of the whole."""

    engine, can_count = "petsc", False

    def __init__(self, plan: SlabPlan, ky: float, engines: Engines) -> None:
        super().__init__(plan, ky)
        self._engines = engines

    def inverter(self, form: SlabForm) -> Callable[[Array], Inverse]:
        from pcphot.physics.slab_iterative.inverse import IterativeSolver

        return IterativeSolver(cast("PetscEngine", self._engines._petsc), form).at


def operators_for(plan: SlabPlan, ky: float, options: Options, engines: Engines) -> SlabOperators:
    """The operators of a plan. `ky` matters on the line lattice alone.

    Raises:
        TooLargeError: If they would not fit in memory.
    """
    is_iterative = engines.needs_petsc and (options.engine == "petsc" or engines.ranks.size > 1)
    available = USABLE * bytes_available(engines.ranks) / engines.ranks.size

    def check(needed: float) -> None:
        if needed > available:
            ways = advice(options.degree, options.refine, "petsc" if is_iterative else "direct")
            raise TooLargeError(
                f"{plan.unknowns:,} unknowns need {needed / 1e9:.1f} GB or more, and "
                f"{available / 1e9:.1f} GB can be used; {ways}"
            )

    for_vectors = 16 * VECTORS * plan.unknowns
    check(for_vectors + 8 * FEWEST_ENTRIES * plan.unknowns * (not is_iterative))
    if is_iterative:
        return IterativeOperators(plan, ky, engines)
    operators = SlabOperators(plan, ky, options.shortcuts)
    is_real = all(m.lossless and m.reciprocal for m in operators.structure.shown)
    check(for_vectors + (8 if is_real else 16) * operators.cell.entries)
    return operators
