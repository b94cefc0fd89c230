"""The command `pcphot scan`, which runs another command at each point of a grid."""

from __future__ import annotations

import hashlib
import json
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from pcphot.cli.common import about, as_options, check_outputs, deliver, read_changes, read_options
from pcphot.cli.job import Job
from pcphot.cli.parser import parse
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.cli.sweeps import bands_request
from pcphot.core.options import whole_number
from pcphot.engines.petsc import runtime
from pcphot.errors import InputError
from pcphot.files.crystal.reader import CrystalFile
from pcphot.files.results.checkpoint import Checkpoint, bands_checkpoint
from pcphot.geometry.describe import describe
from pcphot.studies.jobs import check_changes, default_job, read_job, table_of
from pcphot.studies.scan.grid import MOST_POINTS, ParameterGrid
from pcphot.studies.scan.solve import Progress, Solved, common_crystal, scanned, solved_bands
from pcphot.studies.scan.table import scan_table
from pcphot.values.checks import within
from pcphot.values.units import UNITS, parse_number, parse_quantity

_UNITS = {"number": "", "length": "nm", "frequency": "THz", "angle": "deg"}
# The scan's own options. The others that it knows are its job's too.
_OWN = ("command", "run", "vary", "job", "passed", "output", "plot", "groups")
# A job's options that write a file, which each point would overwrite.
_WRITING = ("field", "vtu", "history")


def scan(words: Namespace, job: Job) -> int:
    keys = [key for key, *_ in words.vary]
    with as_options(), within("vary"):
        for key in (key for key in keys if keys.count(key) > 1):
            raise InputError(f"{key} is given twice")
        axes, units = zip(*(_axis(*given[1:]) for given in words.vary), strict=True)
        names = [f"{key} ({unit})" if unit else key for key, unit in zip(keys, units, strict=True)]
        grid = ParameterGrid(tuple(names), axes)
    changes = [
        {
            key: f"{x!r} {unit}" if unit else x
            for key, x, unit in zip(keys, point, units, strict=True)
        }
        for point in grid.points
    ]
    name = words.job or default_job(words, keys)
    template, options = _job_words(name, words), read_options(words, job)
    file = CrystalFile(words.file, read_changes(words, table_of(name)))
    problems = [read_job(name, file.changed(change)) for change in changes]
    for axis, key in enumerate(keys):
        if len(set(axes[axis])) > 1:
            check_changes(key, name, ([problems[n] for n in line] for line in grid.lines(axis)))
    common = common_crystal(problems) if name == "bands" else None
    check_outputs(words, job)

    def solve(n: int, progress: Progress) -> Solved:
        settings = [f"{key}={json.dumps(value)}" for key, value in changes[n].items()]
        own = {"set": [*words.set, *settings], "checkpoint": f"{checkpoint_path(words)}-{n + 1}"}
        one, part = Namespace(**vars(template) | own), _JobOfGroup(job, progress)
        if name != "bands":
            module, function = one.run.split(":")
            getattr(import_module(module), function)(one, part)
            return Solved(part.delivered)
        request, path = bands_request(one, problems[n]), one.checkpoint
        kept = bands_checkpoint(path, *problems[n], options, request.velocity, words.resume)
        with resumable([kept], one, part) as (journal,), about(words.file):
            return solved_bands(problems[n], options, request, common, progress, journal)

    named = _name_of_scan(template, file, grid, problems)
    checkpoint = Checkpoint(checkpoint_path(words), named, words.resume)
    with resumable([checkpoint], words, job) as (journal,):
        found = scanned(grid, solve, options, job.progress, journal)
        return deliver(found, scan_table(found), found.shortfalls, words, job)


def _axis(first: str, last: str, count: str) -> tuple[tuple[float, ...], str]:
    """The values, and their unit."""
    number = whole_number(parse_number(count), 1, MOST_POINTS) or 1
    (low, kind), (high, other) = parse_quantity(first.strip()), parse_quantity(last.strip())
    if kind != other and low != 0:
        raise InputError(f"{first.strip()} and {last.strip()} need units of one kind, or none")
    unit = _UNITS[other]
    values = np.linspace(low, high, number) / (UNITS[unit].value if unit else 1)
    # Rounding takes the binary noise off values such as 0.15, and off a zero among them.
    values[abs(values) < 1e-14 * abs(values).max()] = 0
    return tuple(float(f"{x:.12g}") for x in values), unit


def _job_words(name: str, words: Namespace) -> Namespace:
    """The command line of the job, but for the values of one point."""
    if name in ("scan", "optimize"):
        raise InputError(f"--job {name}: it has a --vary of its own, so it cannot be scanned")
    try:
        job = parse([name, words.file, *words.passed])
    except InputError as error:
        raise InputError(f"in the job {name}: {error}") from None
    if "tolerance" not in job:
        raise InputError(f"--job {name}: that command solves nothing")
    for option in (option for option in _WRITING if getattr(job, option, None)):
        raise InputError(f"--{option}: every point would write the same file; run that one alone")
    usual = vars(parse(["scan", words.file, "--vary", *"0" * 4]))
    for option, value in vars(words).items():
        if option not in _OWN and value != usual[option]:
            if option not in job:
                raise InputError(f"--{option}: the job {name} has no such option")
            setattr(job, option, value)
    return job


def _name_of_scan(
    job: Namespace, file: CrystalFile, grid: ParameterGrid, problems: Sequence[Any]
) -> list[object]:
    """All that determines the results, for the checkpoint."""
    crystals = hashlib.sha256()
    for crystal, _ in problems:
        crystals.update(json.dumps(describe(crystal), sort_keys=True).encode())
    unimportant = ("file", "resume", "verbose", "engine", "solver", "petsc")
    flags = {name: value for name, value in vars(job).items() if name not in unimportant}
    return [repr(flags), repr(file.document), grid.parameters, grid.axes, crystals.hexdigest()]


class _JobOfGroup(Job):
    """The ranks that solve one point. They print nothing, and keep the result in `delivered`."""

    def __init__(self, whole: Job, progress: Progress) -> None:
        vars(self).update(vars(whole), _world=runtime.world(), progress=progress)
        self.rank, self.size = (self._world.rank, self._world.size) if self._world else (0, 1)
        self.first = self.rank == 0

    def say(self, text: str) -> None:
        pass

    def note(self, text: str) -> None:
        pass
