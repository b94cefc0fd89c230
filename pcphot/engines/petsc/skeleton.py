"""The inverse of a sum of dense symmetric matrices, with its factors spread over the ranks."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from petsc4py import PETSc

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.core.ranks import Ranks
from pcphot.engines.petsc import factoring
from pcphot.engines.petsc.ranks import PetscRanks, placed


def spread_inverse(
    unknowns: Sequence[Array], matrix: Callable[[int], Array], size: int, ranks: Ranks
) -> Operator:
    """Each rank assembles some elements. The inverse takes and gives whole columns on every rank.

    Args:
        unknowns: Those of each element.
        matrix: Returns an element's matrix.
        size: The number of unknowns.
        ranks: All of them make every call.
    """
    assert isinstance(ranks, PetscRanks)
    ranks.collect_garbage()
    firsts = size * np.arange(ranks.size + 1) // ranks.size
    mine = range(ranks.rank, len(unknowns), ranks.size)
    rows = factoring.summed([(unknowns[n][None], matrix(n)[None]) for n in mine], firsts, ranks)
    ksp, own = PETSc.KSP().create(ranks.comm), slice(*firsts[ranks.rank : ranks.rank + 2])
    factoring.set_direct_solver(ksp, factoring.as_aij(rows, ranks), spread=True)
    del rows
    ksp.setFromOptions()
    factoring.factor(ksp)
    right_side, solution = (ranks.vector(own.stop - own.start) for _ in range(2))

    def solve(columns: Array) -> Array:
        given = np.ascontiguousarray(columns[own].T, complex)
        found = np.zeros_like(given)
        for source, target in zip(given, found, strict=True):
            with placed(right_side, source) as b, placed(solution, target) as x:
                ksp.solve(b, x)
        return np.vstack(ranks.allgather(found.T))

    return solve
