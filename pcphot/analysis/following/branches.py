"""The runs of modes that lie on one sorted band, judged from their frequencies alone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pcphot.analysis.following.links import (
    LONGEST_STEP,
    Span,
    certain_offset,
    complete_spans,
    light_cone_k,
)
from pcphot.analysis.gaps.guided import guided_rows
from pcphot.spectra.results import BandStructure


@dataclass(frozen=True)
class Branch:
    """Re f at consecutive wave vectors, of which the first has the index `start`."""

    start: int
    frequency: list[float]


def branches(result: BandStructure, polarization: str) -> list[Branch]:
    """The modes, chained where it is certain which continues which. A chain may have one mode.

    Lossy modes also enter a window through `max_decay`, at any Re f, so those are never chained.
    """
    bands = result[polarization]
    if result.radiates and result.light_line and not len(bands.excluded):
        return _guided_branches(result, polarization, result.light_line)
    if result.sweep.window is None and not len(bands.excluded):
        rows = [np.asarray(row).tolist() for row in bands.frequency]
        spans = [Span(0.0, math.inf, rows, numbered=True)]
    else:
        spans = complete_spans(result, polarization)
    return [b for span in spans for b in _chained(span, [*_offsets(result, polarization, span)])]


def _guided_branches(result: BandStructure, polarization: str, index: float) -> list[Branch]:
    """Where light can leave, the modes below the light line are chained, and the others alone."""
    rows, offsets = guided_rows(result, polarization, index)
    is_near = [False, *(abs(np.diff(result.sweep.k, axis=0)).max(axis=1) <= LONGEST_STEP)]
    offsets = [offset if near else None for offset, near in zip(offsets, is_near, strict=True)]
    every = enumerate(result[polarization].frequency)
    resonances = [Branch(i, [f]) for i, row in every for f in row[len(rows[i]) :].tolist()]
    return [*_chained(Span(0.0, math.inf, rows, numbered=False), offsets), *resonances]


def _offsets(result: BandStructure, polarization: str, span: Span) -> Iterator[int | None]:
    """Each wave vector's offset from the one before, or None if they are not to be joined."""
    bands = result[polarization]
    can_follow = result.sweep.window is None or bands.imag is None
    is_near = abs(np.diff(result.sweep.k, axis=0)).max(axis=1) <= LONGEST_STEP
    reaches = 1.01 * np.linalg.norm(np.diff(light_cone_k(result), axis=0), axis=1) + 1e-9
    yield None
    for i, reach in enumerate(reaches.tolist()):
        if not (can_follow and is_near[i]):
            yield None
        else:
            yield 0 if span.numbered else certain_offset(span, i, i + 1, reach)


def _chained(span: Span, offsets: list[int | None]) -> Iterator[Branch]:
    growing: list[Branch] = []
    for index, (row, offset) in enumerate(zip(span.rows, offsets, strict=True)):
        arriving = {} if offset is None else dict(enumerate(growing, offset))
        kept = {place: branch for place, branch in arriving.items() if 0 <= place < len(row)}
        continued = {id(branch) for branch in kept.values()}
        yield from (branch for branch in growing if id(branch) not in continued)
        growing = [kept.get(place) or Branch(index, []) for place in range(len(row))]
        for branch, f in zip(growing, row, strict=True):
            branch.frequency.append(f)
    yield from growing
