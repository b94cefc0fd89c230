"""Keeping the sampled modes of each batch of wave vectors, so that a run can be resumed."""

from __future__ import annotations

import base64
import hashlib
import io
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pcphot.arrays import Point
from pcphot.core.options import Options
from pcphot.drivers.sharing import Journal, Row
from pcphot.files.atomic import PathLike
from pcphot.files.results.checkpoint import Checkpoint
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.spectra.sweep import Sweep
from pcphot.studies.topology.states import Rule, States

STATES = "_states"


def topology_checkpoint(
    path: PathLike, crystal: Crystal, sweep: Sweep, options: Options, grid: int, resume: bool
) -> Checkpoint:
    wanted = ["topology", sweep.polarization, sweep.count, sweep.window, grid]
    accuracy = [options.tolerance, options.degree, options.refine, options.shortcuts]
    return Checkpoint(path, [describe(crystal), wanted, accuracy], resume)


@dataclass(frozen=True)
class BatchJournal:
    """A journal for the wave vectors `k`, whose rows hold `States` at the points of `rule`.

    A task names its wave vector by its place in the batch. The `whole` journal, which has the rows
    `known` from before, names it by itself and by the rule, since only modes at the same points can
    be compared.
    """

    whole: Journal
    known: dict[Any, Row]
    k: Sequence[Point]
    rule: Rule

    def _stored_as(self, polarization: str, place: int) -> tuple:
        return polarization, *self.k[place], self._digest

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self.rule.points.round(9).tobytes()).hexdigest()[:16]

    def earlier(self) -> dict[Any, Row]:
        places, digest = {k: n for n, k in enumerate(self.k)}, self._digest
        return {
            (name, 0, places[k1, k2]): row | {STATES: _read(row[STATES])}
            for (name, k1, k2, rule), row in self.known.items()
            if rule == digest and (k1, k2) in places
        }

    def add(self, group: int, task: tuple, row: Row) -> None:
        if row[STATES] is not None:
            stored = row | {STATES: _written(row[STATES])}
            self.whole.add(group, self._stored_as(task[0], task[2]), stored)

    def flush(self) -> None:
        self.whole.flush()


def _written(states: States) -> str:
    file = io.BytesIO()
    np.savez(file, **asdict(states))
    return base64.b64encode(file.getvalue()).decode()


def _read(text: str) -> States:
    return States(**np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False))
