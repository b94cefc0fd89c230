"""The command `pcphot optimize`, and what `--gradient` adds to others."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence

from pcphot.arrays import Array
from pcphot.cli.common import about, as_options, check_outputs, deliver, read_changes, read_options
from pcphot.cli.job import Job
from pcphot.drivers.bands.measures import Measure
from pcphot.errors import InputError
from pcphot.files.atomic import check_writable
from pcphot.files.crystal.reader import CrystalFile
from pcphot.studies.design.keys import FileDesign
from pcphot.values.checks import within


def gradient_measures(words: Namespace) -> Sequence[Measure]:
    """What `bands --gradient` adds."""
    from pcphot.studies.design.gradients import gradient_measure

    return [gradient_measure(FileDesign(_file(words), list(dict.fromkeys(words.gradient))))]


def optimize(words: Namespace, job: Job) -> int:
    from pcphot.studies.design.table import optimum_table, progress_line
    from pcphot.studies.design.widening import check_search, widest_gap

    design = FileDesign(_file(words), [key for key, _, _ in words.vary])
    with as_options():
        with within("vary"):
            bounds = [[design.value_of(end.strip()) for end in ends] for _, *ends in words.vary]
        limits = check_search(design, bounds, words.gap, words.evaluations)
    design, options = design.evened(design.start.clip(*limits.T)), read_options(words, job)
    check_outputs(words, job, save=_check_crystal_path)

    def report(number: int, width: float, x: Array) -> None:
        job.note(progress_line(number, width, design.names, x))

    with about(words.file):
        result = widest_gap(design, limits, words.gap, options, words.evaluations, report)
    try:
        if words.save:
            job.on_first(lambda: design.save(result.x, words.save))
    finally:
        status = deliver(result, optimum_table(result), result.shortfalls, words, job)
    return status


def _file(words: Namespace) -> CrystalFile:
    return CrystalFile(words.file, read_changes(words))


def _check_crystal_path(path: str) -> None:
    if not path.lower().endswith(".toml"):
        raise InputError(f"cannot write {path}: a crystal file's name must end in .toml")
    check_writable(path)
