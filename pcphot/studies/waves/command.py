"""The commands that solve at given frequencies: wavenumbers and stack."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from pcphot.cli.common import about, as_options, check_outputs, deliver, read_changes, read_options
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.core.options import Options, whole_number
from pcphot.drivers.sharing import Journal
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.plots.style import check_plot_path
from pcphot.studies.waves.checkpoint import wave_checkpoint
from pcphot.studies.waves.reader import read_stack, read_wavenumbers
from pcphot.studies.waves.requests import Request, Stack, WaveSweep, on_lattice
from pcphot.studies.waves.stack import stack_spectrum
from pcphot.studies.waves.tables import stack_table, wavenumbers_table
from pcphot.studies.waves.wavenumbers import complex_bands
from pcphot.values.checks import within
from pcphot.values.units import frequency_of

if TYPE_CHECKING:
    from pcphot.analysis.fields.values import Fields

MOST_WAVES = 100_000


def wavenumbers(words: Namespace, job: Job) -> int:
    crystal, sweep = read_wavenumbers(words.file, read_changes(words, "wavenumbers"))
    options, picture = read_options(words, job), _field_request(words, job, crystal, sweep)
    with as_options(), within("wave"):
        number = whole_number(words.wave, 1, MOST_WAVES) or 1
    with _journal(words, job, crystal, sweep, options) as journal:
        with about(words.file):
            result = complex_bands(crystal, sweep, options, job.progress, journal)
        status = deliver(result, wavenumbers_table(result), result.shortfalls, words, job)

    def field(one: WaveSweep, cells: tuple[int, int], resolution: int) -> tuple[Fields, str]:
        from pcphot.studies.waves.fields import bloch_fields

        if number > len(waves := bloch_fields(crystal, one, options)):
            place = f"{one.polarization} waves at f = {one.frequencies[0]:.6g}"
            raise InputError(f"--wave {number}: there are {len(waves)} {place}")
        wave = waves[number - 1]
        return wave.on_grid(cells, resolution), f"t = {wave.t.real:.6f}{wave.t.imag:+.6f}i"

    picture(field)
    return status


def stack(words: Namespace, job: Job) -> int:
    crystal, sample = read_stack(words.file, read_changes(words, "stack"))
    options, picture = read_options(words, job), _field_request(words, job, crystal, sample)
    extras = {"bands": bool(words.bands or words.plot), "resolve": words.resolve}
    with _journal(words, job, crystal, sample, options, extras["bands"]) as journal:
        with about(words.file):
            result = stack_spectrum(
                crystal, sample, options, progress=job.progress, journal=journal, **extras
            )
        status = deliver(result, stack_table(result, words.orders), result.shortfalls, words, job)

    def field(one: Stack, cells: tuple[int, int], resolution: int) -> tuple[Fields, str]:
        from pcphot.studies.waves.fields import lit_fields

        (lit,) = lit_fields(crystal, one, options)
        fields = lit.on_grid(cells if words.cells else None, words.resolution and resolution)
        return fields, f"lit from below at {one.angle:g}°"

    picture(field)
    return status


@contextmanager
def _journal(
    words: Namespace,
    job: Job,
    crystal: Crystal,
    request: WaveSweep | Stack,
    options: Options,
    bands: bool = False,
) -> Iterator[Journal | None]:
    path = checkpoint_path(words)
    checkpoint = wave_checkpoint(path, crystal, request, options, words.resume, bands)
    with resumable([checkpoint], words, job) as (journal,):
        yield journal


def _field_request(
    words: Namespace, job: Job, crystal: Crystal, request: Request
) -> Callable[[Callable[..., tuple[Fields, str]]], None]:
    """Check all outputs before any work. The function returned delivers the field, if one is due.

    It takes a function from one frequency's request and a grid to the fields and a caption.
    """
    if not (words.field or words.vtu):
        for name in ("at", "wave", "cells", "resolution"):
            if getattr(words, name, None) is not None:
                raise InputError(f"--{name} chooses a field, and so needs --field or --vtu")
        check_outputs(words, job)
        return lambda field: None
    from pcphot.cli.single import field_grid
    from pcphot.files.results.vtu import check_vtu_path, write_vtu
    from pcphot.plots.panels import panel_names

    grid = field_grid(words, crystal)
    with as_options():
        with within("panels"):
            panels = panel_names(words.panels, request.polarizations[0])
        with within("at"):
            f = frequency_of(words.at, crystal.lattice) if words.at else request.frequencies[0]
            one = replace(request, frequencies=[f], polarization=request.polarizations[0])
            one = on_lattice(one, crystal.lattice)
    check_outputs(words, job, field=check_plot_path, vtu=check_vtu_path)

    def write(field: Callable[..., tuple[Fields, str]]) -> None:
        from pcphot.plots.draw import plot

        fields, caption = field(one, *grid)
        if words.vtu:
            write_vtu(fields, words.vtu)
        if words.field:
            title = f"{one.polarization}, f = {f:.6g}, {caption}"
            plot(fields, words.field, title=title, panels=panels)
        if len(request.polarizations) > 1:
            job.note("the field is TM; --polarization TE gives the other")

    return lambda field: job.on_first(lambda: write(field))
