"""The command `spectrum`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from pcphot.cli.common import about, as_options, check_outputs, deliver, read_changes, read_options
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.core.options import Options
from pcphot.geometry.crystal import Crystal
from pcphot.plots.style import check_plot_path
from pcphot.studies.design.command import differentiator
from pcphot.studies.frequencies.field_command import field_request
from pcphot.studies.frequencies.request import frequency_on
from pcphot.studies.spectrum.request import Incidence, read_spectrum
from pcphot.studies.spectrum.solve import slab_spectrum, spectrum_checkpoint
from pcphot.studies.spectrum.table import direction_text, spectrum_table
from pcphot.values.checks import within

if TYPE_CHECKING:
    from pcphot.studies.spectrum.field import LitField


def spectrum(words: Namespace, job: Job) -> int:
    crystal, incidence = read_spectrum(words.file, read_changes(words, "spectrum"))
    options = read_options(words, job)
    deliver_field = _field_request(words, job, crystal, incidence, options)
    with_gradients = differentiator(words, "spectrum")
    kept = spectrum_checkpoint(checkpoint_path(words), crystal, incidence, options, words.resume)
    with resumable([kept], words, job) as (journal,):
        with about(words.file):
            how = {"resolve": words.resolve, "progress": job.progress, "journal": journal}
            result = with_gradients(slab_spectrum(crystal, incidence, options, **how), options)
        table = spectrum_table(result, words.orders)
        status = deliver(result, table, result.shortfalls, words, job)
    deliver_field()
    return status


def _field_request(
    words: Namespace, job: Job, crystal: Crystal, incidence: Incidence, options: Options
) -> Callable[[], None]:
    """Checks all outputs before any work. The function returned delivers any field."""
    if not (words.field or words.vtu):
        field_request(words, job, crystal, incidence)
        return lambda: None
    from pcphot.cli.single import VOLUME_RESOLUTION, field_grid
    from pcphot.files.results.vtu import check_vtu_path, write_vtu
    from pcphot.plots.draw import plot
    from pcphot.plots.panels import panel_names
    from pcphot.studies.spectrum.field import lit_fields

    (cells, resolution), (name, *others) = field_grid(words, crystal), incidence.polarizations
    with as_options():
        with within("panels"):
            panels = None if words.panels is None else panel_names(words.panels, None)
        with within("at"):
            f = frequency_on(words.at or incidence.frequencies[0], crystal.lattice)
    with about(words.file):
        one = replace(incidence, frequencies=[f], polarization=name).for_crystal(crystal)
    check_outputs(words, job, field=check_plot_path, vtu=check_vtu_path)

    def write(field: LitField) -> None:
        if words.vtu:
            write_vtu(field.in_volume(cells, words.resolution or VOLUME_RESOLUTION), words.vtu)
        if words.field:
            cuts = field.cuts(cells, resolution)
            strongest = max(("Ex", "Ey", "Ez"), key=lambda c: abs(getattr(cuts[-1], c)).max())
            title = f"{name}, f = {f:.6g}, lit from above {direction_text(one, '°')}"
            plot(cuts, words.field, title=title, panels=panels or ["E", strongest])
        if others:
            job.note(f"the field is {name}; --polarization {others[0]} gives the other")

    def solve_and_write() -> None:
        with about(words.file):
            (field,) = lit_fields(crystal, one, options)
        job.on_first(lambda: write(field))

    return solve_and_write
