"""The commands that solve at given frequencies: wavenumbers and stack."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pcphot.cli.common import about, as_options, deliver, read_changes, read_options
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.core.options import Options, whole_number
from pcphot.drivers.sharing import Journal
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.studies.design.command import differentiator
from pcphot.studies.frequencies.field_command import field_request
from pcphot.studies.waves.checkpoint import wave_checkpoint
from pcphot.studies.waves.reader import read_stack, read_wavenumbers
from pcphot.studies.waves.requests import Stack, WaveSweep
from pcphot.studies.waves.stack import stack_spectrum
from pcphot.studies.waves.tables import stack_table, wavenumbers_table
from pcphot.studies.waves.wavenumbers import complex_bands, solver_for
from pcphot.values.checks import within

if TYPE_CHECKING:
    from pcphot.analysis.fields.values import Fields

MOST_WAVES = 100_000


def wavenumbers(words: Namespace, job: Job) -> int:
    crystal, sweep = read_wavenumbers(words.file, read_changes(words, "wavenumbers"))
    options, picture = read_options(words, job), field_request(words, job, crystal, sweep)
    with as_options(), within("wave"):
        number = whole_number(words.wave, 1, MOST_WAVES) or 1
    with _journal(words, job, crystal, sweep, options) as journal:
        with about(words.file):
            result = complex_bands(crystal, sweep, options, job.progress, journal)
        status = deliver(result, wavenumbers_table(result), result.shortfalls, words, job)

    def field(one: WaveSweep, cells: tuple[int, int], resolution: int) -> tuple[Fields, str]:
        solver = solver_for(crystal, one, one.polarization, options.for_crystal(crystal))
        if number > len(waves := solver.fields(one.frequencies[0])):
            place = f"{one.polarization} waves at f = {one.frequencies[0]:.6g}"
            raise InputError(f"--wave {number}: there are {len(waves)} {place}")
        wave = waves[number - 1]
        caption = f"{'kz' if one.along_z else 't'} = {wave.t.real:.6f}{wave.t.imag:+.6f}i"
        return wave.on_grid(cells, resolution), caption

    picture(field)
    return status


def stack(words: Namespace, job: Job) -> int:
    crystal, sample = read_stack(words.file, read_changes(words, "stack"))
    options, picture = read_options(words, job), field_request(words, job, crystal, sample)
    extras = {"bands": bool(words.bands or words.plot), "resolve": words.resolve}
    with_gradients = differentiator(words, "stack")
    with _journal(words, job, crystal, sample, options, extras["bands"]) as journal:
        with about(words.file):
            result = stack_spectrum(
                crystal, sample, options, progress=job.progress, journal=journal, **extras
            )
            result = with_gradients(result, options)

        def draw(path: str) -> None:
            from pcphot.plots.draw import plot

            plot(result, path, bands=words.bands)

        table = stack_table(result, words.orders)
        status = deliver(result, table, result.shortfalls, words, job, draw)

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
