"""The field that `--field` and `--vtu` ask for, at the one frequency `--at`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from pcphot.cli.common import about, as_options, check_outputs
from pcphot.cli.job import Job
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.plots.style import check_plot_path
from pcphot.studies.frequencies.request import Request, frequency_on
from pcphot.values.checks import within

if TYPE_CHECKING:
    from pcphot.analysis.fields.values import Fields

# Takes the request for one frequency and polarization, the cells and the resolution, and returns
# the fields with a caption.
FieldOf = Callable[[Request, tuple[int, int], int], "tuple[Fields, str]"]


def field_request(
    words: Namespace, job: Job, crystal: Crystal, request: Request, **checks: Callable[[str], None]
) -> Callable[[FieldOf[Request]], None]:
    """Check all outputs before any work. The function returned delivers the field, if one is due.

    Args:
        words: The command line, with the options of `flags.with_field`.
        job: The ranks, of which the first draws.
        crystal: Its lattice gives the unit of `--at`, and the default grid.
        request: A dataclass with `frequencies`, `polarization` and `polarizations`.
        checks: Further checks of paths, as for `check_outputs`.
    """
    if not (words.field or words.vtu):
        for name in ("at", "wave", "port", "cells", "resolution"):
            if getattr(words, name, None) is not None:
                raise InputError(f"--{name} chooses a field, and so needs --field or --vtu")
        check_outputs(words, job, **checks)
        return lambda field: None
    from pcphot.cli.single import field_grid
    from pcphot.files.results.vtu import check_vtu_path, write_vtu
    from pcphot.plots.panels import panel_names

    grid, (name, *others) = field_grid(words, crystal), request.polarizations
    with as_options():
        with within("panels"):
            panels = panel_names(words.panels, name)
        with within("at"):
            f = frequency_on(words.at or request.frequencies[0], crystal.lattice)
    check_outputs(words, job, field=check_plot_path, vtu=check_vtu_path, **checks)

    def write(field: FieldOf[Request]) -> None:
        from pcphot.plots.draw import plot

        with about(words.file):
            fields, caption = field(replace(request, frequencies=[f], polarization=name), *grid)
        if words.vtu:
            write_vtu(fields, words.vtu)
        if words.field:
            plot(fields, words.field, title=f"{name}, f = {f:.6g}, {caption}", panels=panels)
        if others:
            job.note(f"the field is {name}; --polarization {others[0]} gives the other")

    return lambda field: job.on_first(lambda: write(field))
