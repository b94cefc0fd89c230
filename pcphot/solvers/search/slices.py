"""Many modes, found a slice of the spectrum at a time.

One search costs the square of its modes in orthogonalisation, and their cube in the projected
problem. Slices of a fixed number of modes cost in proportion. Each is counted by itself, and
neighbouring slices are parted in a gap between modes that both have resolved.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.solvers.counts.counting import Counter
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.search.loop import find_modes
from pcphot.solvers.search.modes import PER_MODE, Modes
from pcphot.solvers.search.solver import Solver
from pcphot.solvers.search.targets import Lowest, Region, Target

log = logging.getLogger(__name__)

# The modes of one slice. A target of up to twice as many is searched whole.
SLICE = 24
# The search reaches this share of a slice's width beyond it.
OVERLAP = 0.15
# The cut lies in the widest gap of this top share of a slice.
CUT_RANGE = 0.15
# A slice is halved at most so often. What then remains is one cluster, which cannot be parted.
MOST_HALVINGS = 10


class Start(NamedTuple):
    """Approximate modes as columns, each with its frequency."""

    f: Array
    vectors: Array

    @classmethod
    def of(cls, modes: Modes, vectors: Array | None = None) -> Start:
        """`vectors` are the modes' `spanning` ones, if they had to move to another space."""
        vectors = modes.spanning if vectors is None else vectors
        return cls(np.resize(modes.f, vectors.shape[1]), vectors)

    def between(self, low: float, high: float) -> Array | None:
        inside = (self.f.real >= low) & (self.f.real <= high)
        return self.vectors[:, inside] if inside.any() else None


def find_in_slices(
    solver_for: Callable[[Target], Solver], target: Target, start: Start | None = None
) -> Modes:
    """The modes of a target, as `find_modes` gives them, in slices if there are many."""
    if target.expected <= 2 * SLICE:
        return find_modes(solver_for(target), None if start is None else start.vectors)
    whole = solver_for(target)
    parts: list[Modes] = []
    low = target.wanted.left if isinstance(target, Region) else -np.inf
    # By Weyl's law, the modes are spread evenly in f².
    top = target.probes[-1]
    step = (top**2 - max(low, 0) ** 2) * SLICE / target.expected
    while True:
        if isinstance(target, Lowest) and not parts:
            piece: Target = Lowest(SLICE, step**0.5, target.static)
        else:
            piece = _next_slice(target, low, step, whole.counter, whole.problem.k, not parts)
        reach = piece.searched if isinstance(piece, Region) else Box(-np.inf, 1.2 * step**0.5)
        vectors = None if start is None else start.between(reach.left, reach.right)
        modes = find_modes(solver_for(piece), vectors)
        x = modes.box.position(modes.f)
        high = piece.wanted.right if isinstance(piece, Region) else x[modes.wanted].max()
        log.info("slice up to f = %.6g: %d modes", high, modes.wanted.sum())
        above = x > low if parts else np.ones(len(x), bool)
        if isinstance(target, Region):
            last = high >= target.wanted.right
        else:
            found = sum(len(part.f) for part in parts) + modes.wanted.sum()
            last = found >= target.least or bool(modes.failure)
        if last:
            return joined([*parts, modes[above]], target)
        cut = _cut(x[modes.counted], max(low, 0), high, modes.box.right)
        parts.append(modes[above & (x <= cut)])
        step = (cut**2 - max(low, 0) ** 2) * min(SLICE / max(modes.wanted.sum(), 1), 2)
        low = cut


def _next_slice(
    target: Target, low: float, step: float, counter: Counter, k: Array, first: bool
) -> Region:
    """From `low` up by `step` in f², or by less where inertia shows too many modes there."""
    everything = Box(-np.inf, np.inf)
    wanted, searched = everything, replace(everything, bottom=-1.0, top=1.0)
    if isinstance(target, Region):
        wanted, searched = target.wanted, target.searched
    expected = SLICE
    for _ in range(MOST_HALVINGS):
        # A last slice of half the size joins the one before.
        high = (max(low, 0) ** 2 + step) ** 0.5
        high = wanted.right if high**2 + step / 2 > wanted.right**2 else high
        if target.real:
            counted = counter.count(k, Box(low if low > 0 else searched.left, high))
            expected = SLICE if counted is None else max(counted, 0)
        if expected <= 2 * SLICE:
            break
        step = min(step, high**2 - max(low, 0) ** 2) / 2
    overlap = OVERLAP * (high - max(low, 0))
    left = searched.left if first else max(low - overlap, low / 2, searched.left)
    right = min(high + overlap, searched.right)
    return Region(
        replace(wanted, left=low, right=high),
        replace(searched, left=left, right=right),
        target.real,
        isinstance(target, Region) and target.crowded,
        target.static if first else 0,
        expected,
    )


def _cut(x: Array, low: float, high: float, counted_to: float) -> float:
    """A frequency near `high`, well clear of the modes x, under which all are wanted ones."""
    floor = high - CUT_RANGE * (high - low)
    ceiling = x[x > high].min(initial=counted_to)
    marks = np.sort([floor, *x[(x > floor) & (x <= high)], ceiling])
    widest = np.argmax(np.diff(marks))
    return float(marks[widest : widest + 2].mean())


def joined(parts: list[Modes], target: Target) -> Modes:
    """The modes of neighbouring slices, in rising order, as those of one target."""
    first = parts[0]
    arrays = {name: np.concatenate([getattr(p, name) for p in parts]) for name in PER_MODE[1:]}
    f = np.concatenate([part.f for part in parts])
    blocks = [part.vectors for part in parts]
    if first.pairs.left is not None:
        blocks += [part.left for part in parts]
    arrays["distance"] = target.distance(f)
    arrays["wanted"] = arrays["distance"] == 0
    if isinstance(target, Lowest):
        arrays["wanted"] = np.arange(len(f)) < target.least
    failure = next((part.failure for part in parts if part.failure), None)
    box = replace(first.box, right=parts[-1].box.right)
    joined = replace(first, box=box, failure=failure, **arrays)
    return joined.with_vectors(f, np.hstack(blocks))
