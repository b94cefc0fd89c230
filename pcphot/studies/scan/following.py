"""Following modes by their fields through the grid of a scan."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pcphot.analysis.following.fingerprints import unpacked
from pcphot.analysis.following.tracking import StepModes, track
from pcphot.arrays import Array
from pcphot.spectra.results import BandStructure
from pcphot.studies.scan.grid import ParameterGrid

# Modes that agree to this share of f, or to their errors, may be any mixtures of each other.
DEGENERATE = 1e-5


def with_branches(
    results: Sequence[BandStructure],
    fingerprints: Sequence[Mapping[str, list[str]]],
    grid: ParameterGrid,
) -> list[BandStructure]:
    """The results, which have one wave vector each, with a `branch` for every mode."""
    bands = [dict(result.bands) for result in results]
    for name in results[0].bands:
        if any(None in prints[name] for prints in fingerprints):
            continue
        steps = [
            StepModes(np.asarray(result.bands[name].frequency[0]), unpacked(prints[name]))
            for result, prints in zip(results, fingerprints, strict=True)
        ]
        top = max(step.frequency.max(initial=0.01) for step in steps)
        resolution = top * max(DEGENERATE, 2 * results[0].run.tolerance)
        for some, branch in zip(bands, _branches(steps, grid, resolution), strict=True):
            some[name] = replace(some[name], branch=[branch])
    return [replace(result, bands=some) for result, some in zip(results, bands, strict=True)]


def _branches(steps: Sequence[StepModes], grid: ParameterGrid, resolution: float) -> list[Array]:
    """Modes are linked along every line of the grid, and the surest links are taken first.

    Round a point where two modes meet, the links disagree. Then a link is dropped that would give
    a branch two modes at one point.
    """
    links = []
    for line in (line for axis in range(len(grid.axes)) for line in grid.lines(axis)):
        tracked = track([steps[n] for n in line], [math.inf] * len(line), resolution)
        for (here, before), (there, after) in pairwise(zip(line, tracked, strict=True)):
            for i, j in np.argwhere(before.branch[:, None] == after.branch).tolist():
                links.append((after.overlap[j], (here, i), (there, j)))
    # Each mode's branch, as the mode that it has at each of its points.
    branch = {(n, i): {n: i} for n, step in enumerate(steps) for i in range(len(step.frequency))}
    for _, one, other in sorted(links, reverse=True):
        smaller, larger = sorted((branch[one], branch[other]), key=len)
        if not any(point in larger for point in smaller):
            larger.update(smaller)
            branch.update(dict.fromkeys(smaller.items(), larger))
    numbers: dict[int, int] = {}
    return [
        np.array([numbers.setdefault(id(branch[n, i]), len(numbers)) for i in range(len(f))], int)
        for n, (f, _) in enumerate(steps)
    ]
