"""The command `pcphot scan`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pcphot.cli.common import about, as_options, check_outputs, deliver, read_options, read_problem
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.core.options import whole_number
from pcphot.drivers.bands.request import Request
from pcphot.errors import InputError
from pcphot.files.results.checkpoint import bands_checkpoint
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.results import BandStructure
from pcphot.spectra.sweep import Sweep
from pcphot.studies.scan.result import Scan
from pcphot.studies.scan.solve import scanned
from pcphot.studies.scan.table import scan_table
from pcphot.values.checks import within
from pcphot.values.units import metres_of, parse_number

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
