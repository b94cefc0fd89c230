"""A W1 guide whose first two rows of holes are tuned for one group index over a wide band."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from saving import run
from scipy.optimize import least_squares

import pcphot

TARGET = 30
K_RANGE = (0.37, 0.45)
HOLE = pcphot.Circle((0, 0), 0.3, pcphot.AIR)
CELL = pcphot.Crystal(pcphot.Lattice.hexagonal(), [HOLE], pcphot.Material("slab", index=2.83))
NAMES = ["shift 1", "shift 2", "radius 1", "radius 2"]
START = [0, 0, 0.3, 0.3]
BOUNDS = [(-0.05, 0.15), (-0.1, 0.1), (0.24, 0.34), (0.24, 0.34)]


class Findings(NamedTuple):
    """The least and the greatest group index over `K_RANGE`, and the design that has them."""

    before: list[float]
    after: list[float]
    best: dict[str, float]
    evaluations: int


def guide(x: np.ndarray, rows: int, k: np.ndarray) -> tuple[pcphot.Crystal, pcphot.Sweep]:
    """Shifts count outward. The last mode of the sweep is the guided one of even parity."""
    cells = pcphot.Supercell(CELL, [[1, 0], [-rows // 2, rows]]).remove(("*", 0))
    for row, shift, radius in ((1, x[0], x[2]), (2, x[1], x[3])):
        for side in (1, -1):
            cells = cells.change(("*", side * row), shift=(0, side * shift), radius=radius)
    wave_vectors = [(along, 0) for along in k]
    return cells.crystal, pcphot.Sweep(wave_vectors, "TE", count=rows // 2 + 2, parity="even")


def example(small: bool) -> tuple[Figure, Findings]:
    rows, points, tolerance, steps = (6, 4, 1e-3, 10) if small else (10, 7, 1e-5, 40)
    k = np.linspace(*K_RANGE, points)

    design = pcphot.Design(lambda x: guide(x, rows, k), START, NAMES)

    @cache
    def misses(*x: float) -> tuple[np.ndarray, np.ndarray]:
        """TARGET / n_g − 1 between neighbouring wave vectors, and its Jacobian."""
        modes = pcphot.gradients(design, x, tolerance=tolerance)["TE"]
        columns = [modes.frequency[:, -1], *(modes.gradient[name][:, -1] for name in NAMES)]
        slopes = -TARGET * np.diff(columns) / np.diff(k)
        return slopes[0] - 1, slopes[1:].T

    found = least_squares(
        lambda x: misses(*x)[0],
        design.start,
        lambda x: misses(*x)[1],
        np.transpose(BOUNDS),
        ftol=1e-3,
        max_nfev=steps,
    )

    figure = Figure(figsize=(8.5, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    fine, ranges = k if small else np.linspace(0.31, 0.5, 20), []
    for x, label, colour in ((design.start, "W1", "0.5"), (found.x, "tuned", "#D55E00")):
        result = pcphot.bands(*guide(x, rows, fine), gaps=False, tolerance=tolerance)
        f, between = result["TE"].frequency[:, -1], (fine[1:] + fine[:-1]) / 2
        index = -np.diff(fine) / np.diff(f)
        inside = index[(K_RANGE[0] < between) & (between < K_RANGE[1])]
        ranges.append([round(float(inside.min()), 1), round(float(inside.max()), 1)])
        left.plot(fine, f, color=colour, label=label)
        right.plot(between, index, color=colour)
    for axes in (left, right):
        axes.axvspan(*K_RANGE, color="0.93", zorder=0)
        axes.set(xlabel="$k a/2π$", xticks=(0.35, 0.4, 0.45, 0.5))
    left.set_ylabel("Frequency ωa/2πc")
    left.legend(frameon=False)
    right.axhline(TARGET, color="0.3", linewidth=0.8, linestyle=":")
    right.set(ylabel="Group index", ylim=(0, 100))
    best = dict(zip(NAMES, found.x.round(4).tolist(), strict=True))
    return figure, Findings(*ranges, best, found.nfev)


if __name__ == "__main__":
    run(example, "flat-group-index", __doc__)
