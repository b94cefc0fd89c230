"""Ever finer discretisations of one row. The change between two of them estimates the error.

Each step adds two degrees, and enough layers at the corners to keep pace. That divides the error
by about a hundred, so the change overstates the finer one's error by as much. In return it covers
all that can go wrong: the elements, Rayleigh's series, interpolation and round-off.
"""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.physics.scalar.rows.row import Row
from pcphot.studies.waves.meshes import Meshes, Recipe
from pcphot.values.checks import BadValueError

log = logging.getLogger(__name__)
T = TypeVar("T")

STEP = 2
LOWEST_DEGREE, HIGHEST_DEGREE = 4, 20
# After the blocks are halved, this degree is about as good as the highest was.
DEGREE_AFTER_HALVING = 10
MOST_HALVINGS = 3
# With more blocks than this, or once corners are graded, a lower degree mostly does.
FEW_BLOCKS = 20
# A mesh that follows this many samples is so fine that it starts below the lowest degree.
MANY_SAMPLES = 900
# A step that leaves this share of the error has not found its cause.
STALLED = 0.4
# Past these, one frequency takes over a minute and gigabytes.
MOST_UNKNOWNS, MOST_ON_FACE = 1_000_000, 2_000


class Level(NamedTuple):
    halvings: int
    degree: int


@dataclass(frozen=True, eq=False)
class Outcome(Generic[T]):
    """The last two answers at a frequency. Their change times `factor` estimates the error.

    `obstacle` says why refinement ended short of the tolerance. Without answers it never began.
    """

    place: int
    answers: tuple[T, T] | None
    factor: float = 1.0
    obstacle: str | None = None


class Ladder:
    """`digits` is how accurate one row has to be, which only decides where to start."""

    def __init__(self, meshes: Meshes, options: Options, digits: float) -> None:
        if options.degree == 1:
            raise BadValueError("degree", "must be at least 2, since a lower one gives the error")
        self.meshes, self._options, self._digits = meshes, options, digits
        self.row = lru_cache(maxsize=4)(self._row)

    def first_level(self, recipe: Recipe, f: Array) -> Level:
        """The level that will probably just meet the tolerance, so that the next confirms it."""
        halvings = self._options.refine or 0
        if self._options.degree is not None:
            return Level(halvings, max(self._options.degree - STEP, 1))
        blocks = len(self.meshes.ungraded(recipe.scales)) << 2 * halvings
        if blocks >= MANY_SAMPLES and self.meshes.media.sampled:
            return Level(halvings, 2)
        # Fitted to round rods and holes.
        wavelengths = self.meshes.wavelengths_per_edge(recipe, f) / 2**halvings
        degree = 0.85 * self._digits + 5.5 * wavelengths
        degree -= STEP * (blocks > FEW_BLOCKS or min(recipe.exponents, default=1) < 1)
        degree = LOWEST_DEGREE if recipe.critical else STEP * round(degree / STEP)
        return Level(halvings, min(max(degree, self.lowest(recipe)), HIGHEST_DEGREE - 2 * STEP))

    def lowest(self, recipe: Recipe) -> int:
        """The lowest degree whose error is so far above the next one's that the change shows it.

        A row of few blocks may have just one along its face, where the two can agree by chance.
        """
        blocks = len(self.meshes.ungraded(recipe.scales)) << 2 * (self._options.refine or 0)
        return LOWEST_DEGREE + STEP * (blocks <= FEW_BLOCKS and not recipe.critical)

    def climb(
        self,
        recipe: Recipe,
        starts: dict[int, Level],
        solve: Callable[[Row, list[int]], Sequence[T]],
        change: Callable[[T, T, float], float],
    ) -> Iterator[Outcome[T]]:
        """Solve each place on finer levels from its start, until the `change` is within tolerance.

        `solve` answers for several places at once, and `change` takes two answers and a factor.
        """
        waiting: dict[Level, list[int]] = defaultdict(list)
        for place, level in starts.items():
            waiting[level].append(place)
        coarser: dict[int, tuple[Level, T]] = {}
        best: dict[int, tuple[float, tuple[T, T], float]] = {}

        def ended(place: int, obstacle: str | None) -> Outcome[T]:
            _, answers, factor = best.pop(place, (0, None, 1))
            coarser.pop(place, None)
            return Outcome(place, answers, factor, obstacle)

        while waiting:
            places = sorted(waiting.pop(level := min(waiting)))
            try:
                answers = solve(self.row(recipe, level), places)
            except MemoryError as limit:
                yield from (ended(place, str(limit) or "out of memory") for place in places)
                continue
            for place, answer in zip(places, answers, strict=True):
                error, previous = math.inf, best.get(place, (math.inf,))[0]
                if compared := place in coarser and coarser[place][0].halvings == level.halvings:
                    factor = recipe.extrapolation(coarser[place][0].degree, level.degree)
                    error = change(coarser[place][1], answer, factor)
                    if not error > previous:
                        best[place] = error, (coarser[place][1], answer), factor
                    if error <= self._options.tolerance or self._options.fixed:
                        yield ended(place, None)
                        continue
                stalled = compared and previous < math.inf and not error < STALLED * previous
                following = self._after(recipe, level, error if compared else None, stalled)
                if isinstance(following, str):
                    yield ended(place, following)
                else:
                    coarser[place] = level, answer
                    waiting[following].append(place)

    def _after(
        self, recipe: Recipe, level: Level, error: float | None, stalled: bool
    ) -> Level | str:
        """The next level, or why there is none."""
        higher = level._replace(
            degree=level.degree + (STEP if level.degree >= LOWEST_DEGREE else 1)
        )
        if error is None:
            return level._replace(degree=self._options.degree or higher.degree)
        # Without more layers, higher degrees gain little at a corner.
        spent = recipe.out_of_layers(level.degree) and (
            stalled or error > 3 * self._options.tolerance
        )
        if recipe.critical or spent:
            return self.meshes.corner_text(recipe)
        if not stalled and level.degree < HIGHEST_DEGREE:
            return higher
        halved = level.halvings - (self._options.refine or 0)
        # Once the blocks are halved, a stall is not their fault.
        if (stalled and halved) or halved == MOST_HALVINGS:
            return "round-off or the limits on refinement stand in the way"
        return Level(level.halvings + 1, min(max(level.degree - STEP, 2), DEGREE_AFTER_HALVING))

    def _row(self, recipe: Recipe, level: Level) -> Row:
        blocks = len(self.meshes.ungraded(recipe.scales)) << 2 * level.halvings
        _refuse_past(blocks * level.degree**2, MOST_UNKNOWNS, "in a row")
        mesh = self.meshes.graded(recipe, *level)
        _refuse_past(len(mesh) * level.degree**2, MOST_UNKNOWNS, "in a row")
        row = self.meshes.row(mesh, level.degree)
        _refuse_past(len(row.ports), MOST_ON_FACE, "between two rows")
        sizes = len(mesh), level.degree, row.space.unknowns, len(row.ports)
        log.info("a row of %d blocks at degree %d has %d unknowns, %d on a face", *sizes)
        return row


def _refuse_past(unknowns: int, limit: int, where: str) -> None:
    if unknowns > limit:
        raise MemoryError(f"{unknowns:,} unknowns {where} are more than the limit of {limit:,}")


def alike(meshes: Meshes, f: Array, most: int) -> Iterator[tuple[Recipe | str, list[int]]]:
    """Runs of at most `most` of the frequencies that share a recipe, or a reason for none."""
    recipes, run = meshes.recipes(f), [0]
    for place in range(1, len(f) + 1):
        if place == len(f) or recipes[place] != recipes[run[0]] or len(run) == most:
            yield recipes[run[0]], run
            run = []
        run.append(place)
