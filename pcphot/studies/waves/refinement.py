"""Ever finer discretisations. The change between two of them estimates the error.

Each step adds two degrees, and enough layers at the corners to keep pace. That divides the error
by about a hundred, so the change overstates the finer one's error by as much. In return it covers
all that can go wrong: the elements, Rayleigh's series, interpolation and round-off.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import SOURCES, Ledger
from pcphot.core.options import HIGHEST_DEGREE, Options
from pcphot.drivers.memory import TooLargeError
from pcphot.studies.waves.meshes import Grading, Meshes
from pcphot.values.checks import BadValueError

T = TypeVar("T")
Key = TypeVar("Key", bound=Hashable)

STEP, LOWEST_DEGREE = 2, 4
# After the blocks are halved, this degree is about as good as the highest was.
DEGREE_AFTER_HALVING = 10
MOST_HALVINGS = 3
# With more blocks than this, or once corners are graded, a lower degree mostly does.
FEW_BLOCKS = 20
# A mesh that follows this many samples is so fine that it starts below the lowest degree.
MANY_SAMPLES = 900
# A step that leaves this share of the error has not found its cause.
STALLED = 0.4
ROUND_OFF_OR_LIMITS = "round-off or the limits on refinement stand in the way"


class Fineness(NamedTuple):
    """The blocks are split in four `halvings` times, and carry elements of this degree."""

    halvings: int
    degree: int


@dataclass(frozen=True, eq=False)
class ConvergedAnswer(Generic[T]):
    """The best answer at one frequency, and the `coarser` one that gave its errors, if any did.

    Their change times `factor` is the mesh's error. `obstacle` says why that is still too large.
    """

    answer: T
    coarser: T | None
    factor: float
    errors: dict[str, float]
    obstacle: str | None = None

    @property
    def error(self) -> float:
        return sum(self.errors.values())


def first_level(
    meshes: Meshes, grading: Grading, f: Array, options: Options, digits: float, ahead: int = 0
) -> Fineness:
    """The level that will probably just give these digits, so that the next confirms it.

    `ahead` is added to the degree, where a neighbouring frequency has shown the guess to be off.
    """
    halvings = options.refine or 0
    if options.degree == 1:
        raise BadValueError("degree", "must be at least 2, since a lower one gives the error")
    if options.degree is not None:
        return Fineness(halvings, max(options.degree - STEP, 1))
    blocks = len(meshes.ungraded(grading.scales)) << 2 * halvings
    if blocks >= MANY_SAMPLES and meshes.media.sampled:
        return Fineness(halvings, 2)
    # Fitted to round rods and holes.
    guess = 0.85 * digits + 5.5 * meshes.wavelengths_per_edge(grading, f) / 2**halvings
    guess -= STEP * (blocks > FEW_BLOCKS or min(grading.exponents, default=1) < 1)
    degree = LOWEST_DEGREE if grading.critical else STEP * round(guess / STEP)
    # A row of few blocks may have just one along its face, where low degrees can agree by chance.
    lowest = LOWEST_DEGREE + STEP * (blocks <= FEW_BLOCKS and not grading.critical)
    return Fineness(
        halvings, max(min(max(degree, lowest), HIGHEST_DEGREE - 2 * STEP) + ahead, lowest)
    )


def converged(
    first: Fineness,
    count: int,
    grading: Grading,
    options: Options,
    solve: Callable[[Fineness, list[int]], Sequence[T]],
    compare: Callable[[T, T, float], dict[str, float]],
) -> list[ConvergedAnswer[T]] | str:
    """Solve `count` frequencies on ever finer levels, each until it is within the tolerance.

    Args:
        first: The coarsest level.
        count: The frequencies are numbered from 0.
        grading: The corners, which decide how fast the error falls.
        options: The tolerance, or a fixed degree.
        solve: The answers of some frequencies on a level.
        compare: The errors of the finer of two answers by source, given a factor on their change.

    Returns:
        An estimate for each frequency, or the reason why not even the first level was solved.
    """
    allowed = sys.float_info.max if options.fixed else options.tolerance
    best: dict[int, ConvergedAnswer[T]] = {}
    latest: dict[int, T] = {}
    levels: list[Fineness] = []

    def is_short(n: int) -> bool:
        return n not in best or best[n].coarser is None or not best[n].error <= allowed

    def attempt(level: Fineness, _: object) -> tuple[None, Ledger]:
        places = list(filter(is_short, range(count)))
        for n, answer in zip(places, _within_memory(solve, level, places), strict=True):
            if levels and levels[-1].halvings == level.halvings:
                factor = grading.extrapolation(levels[-1].degree, level.degree)
                new = ConvergedAnswer(answer, latest[n], factor, compare(latest[n], answer, factor))
                best[n] = best[n] if new.error > best[n].error else new
            best.setdefault(n, ConvergedAnswer(answer, None, 1.0, {"mesh": math.inf}))
            latest[n] = answer
        levels.append(level)
        errors = {key: [best[n].errors.get(key, 0) for n in range(count)] for key in SOURCES}
        return None, Ledger.of(allowed, **errors)

    def refine(last: Attempt[Fineness, None], ledgers: Sequence[Ledger]) -> Fineness:
        level = last.plan
        higher = level.degree + (STEP if level.degree >= LOWEST_DEGREE else 1)
        if len(levels) == 1 or levels[-2].halvings != level.halvings:
            return level._replace(degree=options.degree or higher)
        short = list(filter(is_short, range(count)))
        errors, before = last.ledger.total[short], ledgers[-2].total[short]
        stalled = bool(np.isfinite(before).all() and not (errors < STALLED * before).any())
        # Without more layers, higher degrees gain little at a corner.
        spent = grading.out_of_layers(level.degree) and (stalled or errors.min() / 3 > allowed)
        if grading.critical or spent:
            raise NoFinerPlanError(grading.corner_text)
        if not stalled and higher <= HIGHEST_DEGREE:
            return level._replace(degree=higher)
        # Once the blocks are halved, a stall is not their fault.
        halved = level.halvings - first.halvings
        if (stalled and halved) or halved == MOST_HALVINGS or options.fixed:
            raise NoFinerPlanError(ROUND_OFF_OR_LIMITS)
        return Fineness(level.halvings + 1, min(max(level.degree - STEP, 2), DEGREE_AFTER_HALVING))

    try:
        obstacle = to_tolerance(first, attempt, refine, HIGHEST_DEGREE * MOST_HALVINGS).obstacle
    except MemoryError as error:
        return f"nothing was solved: {error}"
    return [replace(best[n], obstacle=obstacle if is_short(n) else None) for n in range(count)]


def _within_memory(
    solve: Callable[[Fineness, list[int]], T], level: Fineness, places: list[int]
) -> T:
    try:
        return solve(level, places)
    except TooLargeError:
        raise
    except MemoryError:
        raise TooLargeError(f"the memory ran out at degree {level.degree}") from None


def runs_of(keys: Sequence[Key], most: int) -> Iterator[tuple[Key, Array]]:
    """The places of each run of equal keys, at most `most` at a time."""
    for key, run in groupby(range(len(keys)), keys.__getitem__):
        places = np.array(list(run))
        yield from ((key, some) for some in np.split(places, range(most, len(places), most)))
