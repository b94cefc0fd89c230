"""Where a picture of followed bands needs another wave vector."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from pcphot.analysis.following.tracking import Tracked
from pcphot.arrays import Array, Point

# A field that changes more than this in a step is mixing with another, or is mistaken for it.
SURE_OVERLAP = 0.75
# A line is carried on to the frame for at most this many times the picture's resolution.
LONGEST_EXTENSION = 30
# Two lines that end within this many times the resolution of each other are carried on to meet.
MEETING = 5
# A cubic departs from the parabola through three of its points by this times f[t₀, …, t₃] h³.
CUBIC_TERM = 0.385


def doubtful_steps(
    t: Array,
    frequency: Sequence[Array],
    tracked: Sequence[Tracked],
    parity: Sequence[Array] | None,
    frame: Point | None,
    resolution: float,
) -> dict[int, float]:
    """The steps of a straight path that are in doubt, each with the share of it at which to look.

    `t` has the positions along it. `frame` is the window, if bands can only end by leaving it.
    """
    doubts = dict.fromkeys(_rough(t, frequency, tracked, resolution), 0.5)
    for step in range(len(t) - 1):
        here, there = tracked[step : step + 2]
        _, before, after = np.intersect1d(here.branch, there.branch, return_indices=True)
        f, g = frequency[step][before], frequency[step + 1][after]
        ending, beginning = (
            np.delete(frequency[step], before),
            np.delete(frequency[step + 1], after),
        )
        is_explained = _are_explained(ending, beginning, frame, resolution)
        if not is_explained or (there.overlap[after] < SURE_OVERLAP).any():
            doubts[step] = 0.5
        # Two bands that change places may cross or repel. A look at the meeting point tells.
        swapped = (here.cluster[before, None] < here.cluster[before]) & (
            there.cluster[after, None] > there.cluster[after]
        )
        if parity is not None:
            swapped &= np.outer(parity[step][before], parity[step][before]) >= 0
        for i, j in np.argwhere(swapped)[:1]:
            doubts[step] = float((f[j] - f[i]) / (f[j] - f[i] + g[i] - g[j]))
    return doubts


def _are_explained(ending: Array, beginning: Array, frame: Point | None, resolution: float) -> bool:
    """Whether the branches that end and begin in a step plainly leave and enter the picture."""
    if frame is None:
        # The last band of a count gives way to another where the two meet.
        apart = abs(ending[:, None] - beginning).max(initial=0)
        return max(len(ending), len(beginning)) <= 1 and apart <= MEETING * resolution
    near = LONGEST_EXTENSION * resolution
    at_frame = all(min(f - frame[0], frame[1] - f) <= near for f in (*ending, *beginning))
    return at_frame and not (abs(ending[:, None] - beginning) <= near).any()


def _rough(
    t: Array, frequency: Sequence[Array], tracked: Sequence[Tracked], resolution: float
) -> Iterator[int]:
    """The steps in which interpolating a branch may be off by more than the resolution."""
    points = defaultdict(list)
    for step, (f, modes) in enumerate(zip(frequency, tracked, strict=True)):
        for number, value in zip(modes.branch.tolist(), f.tolist(), strict=True):
            points[number].append((step, value))
    for run in points.values():
        if len(run) >= 4:
            steps, third = map(np.array, zip(*run, strict=True))
            x = t[steps]
            for order in (1, 2, 3):
                third = np.diff(third) / (x[order:] - x[:-order])
            nearest = abs(third)[np.clip(np.arange(len(x) - 1) - 1, 0, len(third) - 1)]
            yield from steps[:-1][CUBIC_TERM * nearest * np.diff(x) ** 3 > resolution].tolist()
