"""The command `pcphot optimize`, and what `--gradient` adds to others."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.cli.common import about, as_options, check_outputs, deliver, read_changes, read_options
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure
from pcphot.errors import InputError
from pcphot.files.atomic import check_writable
from pcphot.files.crystal.reader import CrystalFile
from pcphot.studies.design.keys import FileDesign
from pcphot.studies.jobs import check_changes
from pcphot.values.checks import within

# The change by which a key is tried, to see whether the job reads it: relative, or absolute.
TRIAL_STEP = 1e-3


def gradient_measures(words: Namespace) -> Sequence[Measure]:
    """What `bands --gradient` adds."""
    from pcphot.studies.design.gradients import gradient_measure

    design = _differentiated(words, "bands")
    options = Options(symmetry=words.symmetry, shortcuts=words.shortcuts)
    with about(words.file):
        return [gradient_measure(design, options)]


def differentiator(words: Namespace, job: str) -> Callable[[Any, Options], Any]:
    """What adds the derivatives of `--gradient` to the result of that job, given its options.

    Call this before the work, since it checks the keys.
    """
    if not words.gradient:
        return lambda result, options: result
    from pcphot.studies.design.spectra import differentiable, with_gradients

    design = _differentiated(words, job)
    differentiable(design, None)
    return lambda result, options: with_gradients(result, design, None, options)


def _differentiated(words: Namespace, job: str) -> FileDesign:
    file = CrystalFile(words.file, read_changes(words, job))
    design = FileDesign(file, list(dict.fromkeys(words.gradient)), job)
    _check_used([design], design.names)
    return design


def _check_used(designs: Sequence[FileDesign], keys: Sequence[str]) -> None:
    """Refuse a key that changes nothing in any of the designs' jobs."""
    for key in keys:
        lines, start = [], designs[0].start
        step = TRIAL_STEP * np.maximum(abs(start), 1) * (np.array(designs[0].names) == key)
        # A key that cannot take the step does change something.
        with suppress(InputError):
            lines = [[design.at(), design.at(start + step)] for design in designs]
        if lines:
            check_changes(key, " or ".join(design.job for design in designs), lines)


def optimize(words: Namespace, job: Job) -> int:
    from pcphot.files.results.checkpoint import Checkpoint
    from pcphot.geometry.describe import describe
    from pcphot.studies.design.aim import Aim
    from pcphot.studies.design.record import Record, checked_bounds
    from pcphot.studies.design.table import optimum_table, progress_line

    keys, options = [key for key, _, _ in words.vary], read_options(words, job)
    design = FileDesign(CrystalFile(words.file, read_changes(Namespace(set=words.set))), keys)
    with as_options():
        with within("vary"):
            bounds = [[design.value_of(end.strip()) for end in ends] for _, *ends in words.vary]
        aim = Aim.of(words.gap, words.maximize, words.minimize, words.require, words.least_feature)
        limits = checked_bounds(keys, bounds)
    jobs = aim.jobs(design)
    chosen = {f"{name}.polarization": words.polarization for name in jobs if words.polarization}
    design = FileDesign(design.file.changed(chosen), keys, jobs[0])
    design = design.evened(design.start.clip(*limits.T))
    _check_used([design.for_job(name) for name in jobs], [k for k in keys if k not in aim.names])
    check_outputs(words, job, save=_check_crystal_path)

    def report(number: int, objective: float, x: Array) -> None:
        job.note(progress_line(number, objective, design.names, x, aim.band is not None))

    def save(x: Array) -> None:
        if words.save:
            job.on_first(lambda: design.save(x, words.save))
            job.how_to_resume = f"; {words.save} has the best so far{how_to_resume}"

    asked = [words.gap, words.maximize, words.minimize, words.require, words.least_feature]
    accuracy = [options.tolerance, options.degree, options.refine, options.shortcuts]
    problem = [describe(design.at()[0]), repr(design.file.document), keys, bounds, asked, accuracy]
    checkpoint = Checkpoint(checkpoint_path(words), problem, words.resume)
    # With more --evaluations, a search that ran out of them goes on too.
    with resumable([checkpoint], words, job, lambda: record.ran_out) as (journal,):
        how_to_resume = job.how_to_resume
        with as_options():
            record = Record(keys, limits, words.evaluations, report, save, journal)
        with about(words.file):
            result = aim.search(design, record, options)
        try:
            save(result.x)
        finally:
            status = deliver(result, optimum_table(result), result.shortfalls, words, job)
    if record.ran_out and journal:
        job.note("the same command with --resume and more --evaluations goes on")
    return status


def _check_crystal_path(path: str) -> None:
    if not path.lower().endswith(".toml"):
        raise InputError(f"cannot write {path}: a crystal file's name must end in .toml")
    check_writable(path)
