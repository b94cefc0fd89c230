"""The discretisations on which the scalar equation's modes are counted."""

from __future__ import annotations

from collections.abc import Callable

from pcphot.fem.space import Space, count_unknowns
from pcphot.physics.scalar.determinants import (
    OneRankDeterminants,
    ScalarDeterminants,
    SpreadDeterminants,
)
from pcphot.physics.scalar.split import SplitForm
from pcphot.solvers.counts.counting import Count, Counter

# Below this degree a block, which may be over a wavelength wide, misplaces modes too far.
LEAST_DEGREE = 4
# A discretisation with more than this share of the solver's unknowns saves too little.
WORTH_TRYING = 0.8
# On the petsc engine, a count on more unknowns than this is spread over the ranks. A smaller one
# is faster on one rank, where it shares most of its work among the wave vectors.
LARGEST_ON_ONE_RANK = 40_000
# A coarse count is audited wherever that adds little: on up to so many unknowns for each wave
# vector that it will serve.
AUDITED_UNKNOWNS = 5_000


class ScalarCounter(Counter):
    """Counts the modes of a split form for the solves on one space.

    Args:
        space: The solver's space.
        split: The equation.
        earlier: A counter whose factors are used again, if it has the same mesh.
        determinants: Replaces the usual way to factor. It takes the mesh, the split form, a degree
            and a level.
        coarse: Whether coarser discretisations than the solver's may count.
        length: About how many wave vectors will be asked for.
    """

    def __init__(
        self,
        space: Space,
        split: SplitForm,
        earlier: ScalarCounter | None = None,
        determinants: Callable[..., ScalarDeterminants] | None = None,
        coarse: bool = True,
        length: int = 1,
    ) -> None:
        self._mesh, self._split = space.mesh, split
        same = earlier is not None and earlier._mesh is space.mesh and earlier._split is split
        known = earlier._made if earlier and same else {}
        self._made: dict[tuple, Count] = {}
        for size in _sizes(space)[0 if coarse else -1 :]:
            unknowns, details = count_unknowns(space.mesh, *size), (space.mesh, split, *size)
            spread = space.ranks.share_meshes and unknowns > LARGEST_ON_ONE_RANK
            periodic = spread or size == (space.degree, space.level)
            factored = (
                determinants(*details)
                if determinants
                else SpreadDeterminants(*details, space.ranks)
                if spread
                else OneRankDeterminants(*details, periodic)
            )
            key = size, spread, periodic, determinants is None
            self._made[key] = known.get(key) or Count(factored, unknowns, space.ranks, spread)
        super().__init__(list(self._made.values()), space.unknowns <= AUDITED_UNKNOWNS * length)


def _sizes(space: Space) -> list[tuple[int, int]]:
    """The degrees and levels to count on, coarsest first, ending with the space's own."""
    first = max(LEAST_DEGREE, space.degree // 2)
    sizes = [(first, 0), (first + 2, 0), (first + 3, min(space.level, 1))]
    most = WORTH_TRYING * space.unknowns
    coarser = [size for size in sizes if count_unknowns(space.mesh, *size) < most]
    return [*coarser, (space.degree, space.level)]
