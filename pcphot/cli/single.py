"""The commands that find one mode: mode and compare."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

from pcphot.analysis.fields.grids import picture_grid
from pcphot.analysis.fields.mode_field import ModeField
from pcphot.arrays import Point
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
from pcphot.core.options import Iteration, Options, whole_number
from pcphot.drivers.mode.fields import WhichMode
from pcphot.errors import InputError
from pcphot.files.results.vtu import check_vtu_path, write_vtu
from pcphot.files.tables import summaries
from pcphot.files.tables.energies import energy_table
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.zone import locate, named_points
from pcphot.plots.panels import panel_names
from pcphot.plots.style import check_plot_path, save_figure
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import within
from pcphot.values.limits import BANDS
from pcphot.values.units import frequency_of, parse_number

MOST_CELLS, FINEST_RESOLUTION = 1000, 10_000
# The points per length a of a slab's field in three dimensions, unless others are asked for.
VOLUME_RESOLUTION = 16


def _request(words: Namespace, job: Job) -> tuple[WhichMode, Options, Iteration]:
    crystal, sweep = read_problem(words)
    options = read_options(words, job)
    with as_options():
        with within("k"):
            if words.k is not None:
                named = named_points(crystal.lattice)
                point = _numbers(words.k) if "," in words.k else locate(words.k.strip(), named)
                sweep = _starting_at((point[0], point[1]), sweep)
        with within("near"):
            near = None if words.near is None else frequency_of(words.near, crystal.lattice)
        with within("band"):
            band = whole_number(words.band, 1, BANDS)
        with within("nth"):
            nth = whole_number(words.nth, 1, BANDS)
        with within("steps_per_mesh"):
            steps = words.steps_per_mesh and words.steps_per_mesh.lower()
            steps = steps if steps in (None, "auto") else whole_number(parse_number(steps), 1, 1000)
        newton = words.normalising, words.start_epsilon
        iteration = Iteration(
            steps, words.shift, words.residual, words.power_variant == "rayleigh", *newton
        )
    return WhichMode(crystal, sweep, near, band, nth), options, iteration


def _starting_at(k: Point, sweep: Sweep) -> Sweep:
    """With a parity the file's wave vectors stay behind k, as they say which mirror is meant."""
    return replace(sweep, k=[k, *sweep.k] if sweep.parity else [k], labels={})


def _numbers(text: str) -> tuple[float, ...]:
    parts = text.strip(" []()").split(",")
    if len(parts) != 2:
        raise InputError(f"must be two numbers with a comma between, not {text.strip()!r}")
    return tuple(map(parse_number, parts))


def field_grid(words: Namespace, crystal: Crystal | ModeField) -> tuple[tuple[int, int], int]:
    """The cells that a field covers and its resolution: by default, those that suit a picture."""
    cells = None
    with as_options():
        with within("cells"):
            if words.cells:
                text = words.cells.lower().replace("x", ",")
                counts = _numbers(text if "," in text else f"{text},{text}")
                first, second = (whole_number(count, 1, MOST_CELLS) or 1 for count in counts)
                cells = first, second
        cells, resolution = picture_grid(crystal.lattice, cells)
        with within("resolution"):
            return cells, whole_number(words.resolution, 1, FINEST_RESOLUTION) or resolution


def mode(words: Namespace, job: Job) -> int:
    request, options, iteration = _request(words, job)
    grid, panels = field_grid(words, request.crystal), None
    with as_options(), within("panels"):
        if words.panels is not None:
            scalar = request.sweep.polarizations[0] if request.crystal.slab is None else None
            panels = panel_names(words.panels, scalar)
    check_outputs(
        words, job, vtu=check_vtu_path, history=check_plot_path, far_field=check_plot_path
    )
    if words.far_field and request.crystal.open is not True:
        raise InputError(
            "--far-field needs a finite device; `pcphot far-field` is for endless slabs"
        )
    with about(words.file):
        found = request.mode(options, iteration)
    if request.crystal.open is True or (request.crystal.open and request.crystal.slab is None):
        # The cell of an open device's picture is the rectangle around it.
        grid = field_grid(words, found.field)
    field: Any = found.field
    if request.crystal.slab is None:
        fields = shown = found.on_grid(*grid) if words.plot or words.vtu else None
    else:
        shown = field.cuts(*grid) if words.plot else None
        resolution = words.resolution or VOLUME_RESOLUTION
        fields = field.in_volume(grid[0], resolution) if words.vtu else None

    def drawing(path: str) -> None:
        from pcphot.plots.draw import plot

        plot(shown or found, path, panels=panels)

    text = f"{summaries.mode_table(found)}\n\n{energy_table(found.field)}"
    status = deliver(found, text, found.shortfalls, words, job, drawing)
    if fields and words.vtu:
        job.on_first(lambda: write_vtu(fields, words.vtu))
    if words.far_field:
        from pcphot.plots.radiation import radiation_figure

        figure = radiation_figure(field, request.crystal.slab is not None)
        job.on_first(lambda: save_figure(figure, words.far_field))
    if words.history:
        job.on_first(lambda: draw(found, words.history))
    return status


def compare(words: Namespace, job: Job) -> int:
    request, options, iteration = _request(words, job)
    check_outputs(words, job)
    with about(words.file):
        found = request.comparison(options, iteration)
    shortfalls = dict.fromkeys(text for result in found.values() for text in result.shortfalls)
    return deliver(found, summaries.compare_table(found), list(shortfalls), words, job)
