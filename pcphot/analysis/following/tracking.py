"""Following modes by their fields, along a path or against a parameter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array

# Two modes whose squared overlap is below this are not the same mode.
LEAST_OVERLAP = 0.25
# Among modes too close to tell apart, these weigh a mode's own overlap with the one before, and
# with the last one on its branch that stood alone. Both are below the overlap of whole clusters.
OWN_WEIGHT, ALONE_WEIGHT = 0.2, 0.3
# Of two equally like modes, such as the two polaritons of one wave, the nearer in f is taken.
NEARNESS_WEIGHT = 0.1


class StepModes(NamedTuple):
    """The modes at one step, sorted by `frequency`, with a unit fingerprint in each row."""

    frequency: Array
    fingerprints: Array


class Tracked(NamedTuple):
    """For each mode at one step: its branch, its cluster of close modes, and how sure its link is.

    `overlap` is the squared overlap with the mode before it on the branch, or 0 if it begins one.
    """

    branch: Array
    cluster: Array
    overlap: Array


def track(steps: Sequence[StepModes], reaches: Sequence[float], resolution: float) -> list[Tracked]:
    """Number the modes so that each keeps the number of the one that its field continues.

    `reaches` bounds the change in f from each step to the next. Modes closer than `resolution` may
    be any mixtures of each other, so a cluster of them is compared as a whole. The matching
    maximises the sum of the squared overlaps.
    """
    from scipy.optimize import linear_sum_assignment

    tracked: list[Tracked] = []
    last_alone: dict[int, Array] = {}
    begun = 0
    for n, (f, prints) in enumerate(steps):
        cluster = np.cumsum(np.diff(f, prepend=f[:1]) > resolution)
        branch, overlap = np.full(len(f), -1), np.zeros(len(f))
        if n and len(f) and len(tracked[-1].branch):
            before, (earlier_f, earlier_prints) = tracked[-1], steps[n - 1]
            own = abs(earlier_prints.conj() @ prints.T) ** 2
            alone = [last_alone.get(number, 0 * prints[0]) for number in before.branch.tolist()]
            shared = _by_clusters(own, before.cluster, cluster)
            change = abs(earlier_f[:, None] - f) / (reaches[n - 1] + resolution)
            score = shared + OWN_WEIGHT * own + ALONE_WEIGHT * abs(np.conj(alone) @ prints.T) ** 2
            possible = (shared >= LEAST_OVERLAP) & (change <= 1)
            rows, columns = linear_sum_assignment(
                -possible.astype(int) * (score - NEARNESS_WEIGHT * change)
            )
            rows, columns = rows[possible[rows, columns]], columns[possible[rows, columns]]
            branch[columns], overlap[columns] = before.branch[rows], shared[rows, columns]
        new = np.flatnonzero(branch < 0)
        branch[new], begun = begun + np.arange(len(new)), begun + len(new)
        is_alone = np.bincount(cluster)[cluster] == 1
        last_alone.update(zip(branch[is_alone].tolist(), prints[is_alone], strict=True))
        tracked.append(Tracked(branch, cluster, overlap))
    return tracked


def _by_clusters(overlaps: Array, row_clusters: Array, column_clusters: Array) -> Array:
    """For each pair of modes, the share of the smaller of their clusters that the other spans."""
    rows, columns = (c == np.arange(c[-1] + 1)[:, None] for c in (row_clusters, column_clusters))
    sums = rows @ overlaps @ columns.T / np.minimum.outer(rows.sum(axis=1), columns.sum(axis=1))
    return sums[np.ix_(row_clusters, column_clusters)].clip(max=1)
