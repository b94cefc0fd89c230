"""The commands that find one mode: mode and compare."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import replace

from pcphot.cli.common import (
    about,
    as_options,
    check_outputs,
    deliver,
    draw,
    read_options,
    read_problem,
)
from pcphot.cli.job import Job
from pcphot.drivers.mode.single import compare_solvers, one_mode
from pcphot.drivers.options import Iteration, Options, whole_number
from pcphot.errors import InputError
from pcphot.files.results.vtu import check_vtu_path, write_vtu
from pcphot.files.tables import summaries
from pcphot.files.tables.notes import printable
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.zone import locate, named_points
from pcphot.plots.style import check_plot_path
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import one_of, within
from pcphot.values.limits import BANDS
from pcphot.values.units import frequency_of, parse_number

POINTS_ACROSS_PICTURE = 560


def _request(
    words: Namespace, job: Job
) -> tuple[Crystal, Sweep, float | None, int | None, Options, Iteration]:
    crystal, sweep = read_problem(words)
    options = read_options(words, job)
    with as_options():
        with within("k"):
            if words.k is not None:
                named = named_points(crystal.lattice)
                point = _numbers(words.k) if "," in words.k else locate(words.k.strip(), named)
                sweep = replace(sweep, k=[(point[0], point[1])], labels={})
        with within("near"):
            near = None if words.near is None else frequency_of(words.near, crystal.lattice)
        with within("band"):
            band = whole_number(words.band, 1, BANDS)
        with within("steps_per_mesh"):
            steps = words.steps_per_mesh and words.steps_per_mesh.lower()
            steps = steps if steps in (None, "auto") else whole_number(parse_number(steps), 1, 1000)
        newton = words.normalising, words.start_epsilon
        iteration = Iteration(
            steps, words.shift, words.residual, words.power_variant == "rayleigh", *newton
        )
    return crystal, sweep, near, band, options, iteration


def _numbers(text: str) -> tuple[float, ...]:
    parts = text.strip(" []()").split(",")
    if len(parts) != 2:
        raise InputError(f"must be two numbers with a comma between, not {text.strip()!r}")
    return tuple(map(parse_number, parts))


def field_grid(words: Namespace, crystal: Crystal) -> tuple[tuple[int, int], int]:
    """The cells that a field covers, by default about 3a each way, and its resolution."""
    lengths = [math.hypot(*vector) for vector in crystal.lattice.vectors]
    counts: list[float] = [max(1, round(3 / length)) for length in lengths]
    with as_options():
        with within("cells"):
            if words.cells:
                text = words.cells.lower().replace("x", ",")
                counts = list(_numbers(text if "," in text else f"{text},{text}"))
            first, second = (whole_number(count, 1, 1000) or 1 for count in counts)
        with within("resolution"):
            default = math.ceil(
                POINTS_ACROSS_PICTURE / max(first * lengths[0], second * lengths[1])
            )
            return (first, second), whole_number(words.resolution, 1, 10_000) or default


def mode(words: Namespace, job: Job) -> int:
    request = _request(words, job)
    crystal, sweep, near, band, *_ = request
    grid = field_grid(words, crystal)
    with as_options(), within("panels"):
        kinds = ("modulus", "phase", "real", "energy")
        panels = [one_of(panel, kinds, "panel") for panel in words.panels.split(",")]
    check_outputs(words, job, vtu=check_vtu_path, history=check_plot_path)
    with about(words.file):
        found = one_mode(*request)
    shares = found.field.energy_shares().items()
    energy = ", ".join(f"{share:.1%} in {printable(name)}" for name, share in shares)
    fields = found.field.on_grid(*grid) if words.plot or words.vtu else None

    def drawing(path: str) -> None:
        from pcphot.plots.draw import plot

        plot(fields or found, path, panels=panels)

    text = f"{summaries.mode_table(found)}\nEnergy: {energy}."
    status = deliver(found, text, found.shortfalls, words, job, drawing)
    if fields and words.vtu:
        job.on_first(lambda: write_vtu(fields, words.vtu))
    if words.history:
        job.on_first(lambda: draw(found, words.history))
    if sweep.window and near is None and band is None and found.frequency < sweep.window[0]:
        middle = sum(sweep.window) / 2
        job.note(f"this is the lowest mode; for one in bands.window, add --near {middle:.4g}")
    return status


def compare(words: Namespace, job: Job) -> int:
    request = _request(words, job)
    check_outputs(words, job)
    with about(words.file):
        found = compare_solvers(*request)
    shortfalls = dict.fromkeys(text for result in found.values() for text in result.shortfalls)
    return deliver(found, summaries.compare_table(found), list(shortfalls), words, job)
