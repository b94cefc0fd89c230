"""The commands that solve at many wave vectors: bands, scan, dos and contours."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pcphot.analysis.scan import Scan
from pcphot.analysis.zone.zone_map import ZoneMap, zone_sweep
from pcphot.cli.common import about, as_options, check_outputs, deliver, read_options, read_problem
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.core.options import whole_number
from pcphot.drivers.bands.measures import Measure
from pcphot.drivers.bands.request import Request
from pcphot.drivers.bands.scan import scanned
from pcphot.errors import InputError
from pcphot.files.results.checkpoint import bands_checkpoint
from pcphot.files.tables import notes, summaries
from pcphot.files.tables.scan import scan_table
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import symmetry_of
from pcphot.plots.style import save_figure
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
    request: Request,
) -> Iterator[list[BandStructure]]:
    """The band structures, whose checkpoints stay until the caller has stored them."""
    options, velocity = read_options(words, job), request.velocity
    check_outputs(words, job)
    path = checkpoint_path(words)
    names = [f"{path}-{n + 1}" for n in range(len(problems))] if len(problems) > 1 else [path]
    checkpoints = [
        bands_checkpoint(name, *problem, options, velocity, words.resume)
        for name, problem in zip(names, problems, strict=True)
    ]
    with resumable(checkpoints, words, job) as journals:
        with about(words.file):
            results = scanned(problems, options, request, job.progress, journals)
        yield results


def bands(words: Namespace, job: Job) -> int:
    problem = read_problem(words)
    measures: Sequence[Measure] = ()
    if words.gradient:
        from pcphot.cli.design import gradient_measures

        measures = gradient_measures(words)
    with as_options():
        request = Request(
            velocity=words.velocity or words.group_index,
            labels=words.labels or _shows_parity(words, *problem),
            branches=words.branches or bool(words.plot),
            bulk=words.bulk,
            light_line=words.light_line,
            colour=words.colour,
            measures=measures,
        )
    with _solved([problem], words, job, request) as (result,):
        text = (summaries.mpb_lines if words.format == "mpb" else summaries.bands_table)(result)

        def drawing(path: str) -> None:
            from pcphot.plots.bands.diagram import band_figure

            save_figure(
                band_figure(result, colour=words.colour, group_index=words.group_index), path
            )

        return deliver(result, text, result.shortfalls, words, job, drawing)


def _shows_parity(words: Namespace, crystal: Crystal, sweep: Sweep) -> bool:
    """Whether this draws a guide whose modes are even or odd, to be told apart by colour."""
    if not (words.plot and words.bulk) or words.colour or sweep.parity:
        return False
    from pcphot.analysis.symmetry.labels import parity_mirror

    try:
        for polarization in sweep.polarizations:
            parity_mirror(crystal, sweep, polarization, words.tolerance)
    except InputError:
        return False
    return True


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
    with _solved(problems, words, job, Request()) as results:
        found = Scan(f"{key} ({unit})" if unit else key, values, results)
        return deliver(found, scan_table(found), found.shortfalls, words, job)


def _over_the_zone(words: Namespace) -> tuple[Crystal, Sweep]:
    crystal, sweep = read_problem(words)
    reciprocal = symmetry_of(crystal, use=False).reciprocal
    return crystal, zone_sweep(crystal.lattice, sweep, words.grid, reciprocal)


def dos(words: Namespace, job: Job) -> int:
    from pcphot.analysis.zone.density import density_of_states

    with as_options(), within("bins"):
        whole_number(words.bins, 1, 100_000)
    with _solved([_over_the_zone(words)], words, job, Request(gaps=False)) as (result,):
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
    with _solved([(crystal, sweep)], words, job, Request(gaps=False)) as (result,):
        zone, text = ZoneMap(result), notes.run_line(result.run)

        def drawing(path: str) -> None:
            plot_contours(zone, path, levels)

        return deliver(zone, text, result.shortfalls, words, job, drawing)
