"""The commands that solve at many wave vectors: bands, dos and contours."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from pcphot.analysis.zone.zone_map import ZoneMap, check_zone, zone_sweep
from pcphot.cli.common import about, as_options, check_outputs, deliver, read_options, read_problem
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.core.options import whole_number
from pcphot.drivers.bands.measures import Measure
from pcphot.drivers.bands.request import Request
from pcphot.drivers.bands.structure import band_structure
from pcphot.errors import InputError
from pcphot.files.results.checkpoint import bands_checkpoint
from pcphot.files.tables import notes, summaries
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import symmetry_of
from pcphot.plots.style import save_figure
from pcphot.spectra.results import BandStructure
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import within
from pcphot.values.units import frequency_of


@contextmanager
def _solved(
    problem: tuple[Crystal, Sweep], words: Namespace, job: Job, request: Request
) -> Iterator[BandStructure]:
    """The band structure, whose checkpoint stays until the caller has stored it."""
    options, path = read_options(words, job), checkpoint_path(words)
    check_outputs(words, job)
    checkpoint = bands_checkpoint(path, *problem, options, request.velocity, words.resume)
    with resumable([checkpoint], words, job) as (journal,):
        with about(words.file):
            result = band_structure(*problem, options, request, job.progress, journal)
        yield result


def bands_request(words: Namespace, problem: tuple[Crystal, Sweep]) -> Request:
    """What the options of `bands` ask for."""
    measures: Sequence[Measure] = ()
    if words.gradient:
        measures = import_module("pcphot.studies.design.command").gradient_measures(words)
    with as_options():
        return Request(
            velocity=words.velocity,
            group_index=words.group_index,
            labels=words.labels or _shows_parity(words, *problem),
            branches=words.branches or bool(words.plot),
            bulk=words.bulk,
            light_line=words.light_line,
            colour=words.colour,
            measures=measures,
        )


def bands(words: Namespace, job: Job) -> int:
    problem = read_problem(words)
    with _solved(problem, words, job, bands_request(words, problem)) as result:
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


def _over_the_zone(words: Namespace, for_states: bool = False) -> tuple[Crystal, Sweep]:
    crystal, sweep = read_problem(words)
    with about(words.file):
        check_zone(crystal, for_states)
    reciprocal = symmetry_of(crystal, use=False).reciprocal
    return crystal, zone_sweep(crystal.lattice, sweep, words.grid, reciprocal)


def dos(words: Namespace, job: Job) -> int:
    from pcphot.analysis.zone.density import density_of_states

    with as_options(), within("bins"):
        whole_number(words.bins, 1, 100_000)
    with _solved(_over_the_zone(words, for_states=True), words, job, Request(gaps=False)) as result:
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

    if not (words.plot or words.output or "checkpoint" in words):  # A scan keeps the result.
        raise InputError("contours needs --plot or --output, since they cannot be printed")
    crystal, sweep = _over_the_zone(words)
    with as_options(), within("frequencies"):
        levels = [frequency_of(text, crystal.lattice) for text in words.frequencies or ()] or None
    with _solved((crystal, sweep), words, job, Request(gaps=False)) as result:
        zone, text = ZoneMap(result), notes.run_line(result.run)

        def drawing(path: str) -> None:
            plot_contours(zone, path, levels)

        return deliver(zone, text, result.shortfalls, words, job, drawing)
