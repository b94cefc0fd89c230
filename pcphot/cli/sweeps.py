"""The commands that solve at many wave vectors: bands, scan, dos and contours."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pcphot.analysis.scan import Scan
from pcphot.analysis.zone_map import ZoneMap, zone_sweep
from pcphot.cli.common import about, as_options, check_outputs, deliver, read_options, read_problem
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.drivers.bands.measures import VELOCITY, Measure
from pcphot.drivers.bands.structure import band_structure
from pcphot.drivers.options import whole_number
from pcphot.errors import InputError
from pcphot.files.results.checkpoint import bands_checkpoint
from pcphot.files.tables import notes, summaries
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.results import BandStructure
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import within
from pcphot.values.units import frequency_of, metres_of, parse_number

MOST_SCAN_VALUES = 10_000


@contextmanager
def _solved(
    problems: Sequence[tuple[Crystal, Sweep]],
    words: Namespace,
    job: Job,
    measures: Sequence[Measure] = (),
) -> Iterator[list[BandStructure]]:
    """The band structures, whose checkpoints stay until the caller has stored them."""
    options, velocity = read_options(words, job), VELOCITY in measures
    check_outputs(words, job)
    path = checkpoint_path(words)
    names = [f"{path}-{n + 1}" for n in range(len(problems))] if len(problems) > 1 else [path]
    checkpoints = [
        bands_checkpoint(name, *problem, options, velocity, words.resume)
        for name, problem in zip(names, problems, strict=True)
    ]
    results: list[BandStructure] = []

    def progress(done: int, total: int) -> None:
        job.progress(len(results) + done / total, len(problems))

    with resumable(checkpoints, words, job) as journals:
        with about(words.file):
            for problem, journal in zip(problems, journals, strict=True):
                results.append(band_structure(*problem, options, measures, progress, journal))
        yield results


def bands(words: Namespace, job: Job) -> int:
    measures = [VELOCITY] * words.velocity
    with _solved([read_problem(words)], words, job, measures) as (result,):
        text = (summaries.mpb_lines if words.format == "mpb" else summaries.bands_table)(result)
        return deliver(result, text, result.shortfalls, words, job)


def scan(words: Namespace, job: Job) -> int:
    key, first, last, count = words.vary
    with as_options(), within("vary"):
        steps = (whole_number(parse_number(count), 1, MOST_SCAN_VALUES) or 1) - 1
    try:
        low, high, unit = parse_number(first), parse_number(last), ""
    except InputError:
        with as_options(), within("vary"):
            low, high, unit = metres_of(first) * 1e9, metres_of(last) * 1e9, "nm"
    values = [float(f"{low + (high - low) * n / max(steps, 1):.12g}") for n in range(steps + 1)]
    problems = [read_problem(words, {key: f"{value!r} nm" if unit else value}) for value in values]
    with _solved(problems, words, job) as results:
        found = Scan(f"{key} ({unit})" if unit else key, values, results)
        return deliver(found, summaries.scan_table(found), found.shortfalls, words, job)


def _over_the_zone(words: Namespace) -> tuple[Crystal, Sweep]:
    crystal, sweep = read_problem(words)
    return crystal, zone_sweep(crystal.lattice, sweep, words.grid)


def dos(words: Namespace, job: Job) -> int:
    from pcphot.analysis.density import density_of_states

    with as_options(), within("bins"):
        whole_number(words.bins, 1, 100_000)
    with _solved([_over_the_zone(words)], words, job) as (result,):
        states = density_of_states(ZoneMap(result), words.bins)
        columns = [states.frequency, *states.density.values()]
        rows = [
            ["f", *states.density],
            *([f"{x:.5f}" for x in row] for row in zip(*columns, strict=True)),
        ]
        lines = [
            "States per cell and unit f, where all bands are known",
            *notes.aligned(rows),
        ]
        text = "\n".join([*lines, notes.run_line(result.run)])
        return deliver(states, text, result.shortfalls, words, job)


def contours(words: Namespace, job: Job) -> int:
    from pcphot.plots.contours import plot_contours

    if not (words.plot or words.output):
        raise InputError("contours needs --plot or --output, since they cannot be printed")
    crystal, sweep = _over_the_zone(words)
    with as_options(), within("frequencies"):
        levels = [frequency_of(text, crystal.lattice) for text in words.frequencies or ()] or None
    with _solved([(crystal, sweep)], words, job) as (result,):
        zone, text = ZoneMap(result), notes.run_line(result.run)
        return deliver(
            zone,
            text,
            result.shortfalls,
            words,
            job,
            lambda path: plot_contours(zone, path, levels),
        )
