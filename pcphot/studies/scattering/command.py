"""The command scattering."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from pcphot.cli.common import about, as_options, deliver, read_changes, read_options
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.errors import InputError
from pcphot.files.atomic import check_writable
from pcphot.studies.design.command import differentiator
from pcphot.studies.frequencies.field_command import field_request
from pcphot.studies.scattering.request import Scattering, port_name, read_scattering
from pcphot.studies.scattering.sweep import scattering_checkpoint, scattering_matrix
from pcphot.studies.scattering.table import scattering_table
from pcphot.studies.scattering.touchstone import touchstone_ports, write_touchstone
from pcphot.values.checks import one_of, within

if TYPE_CHECKING:
    from pcphot.analysis.fields.values import Fields


def scattering(words: Namespace, job: Job) -> int:
    crystal, request = read_scattering(words.file, read_changes(words, "scattering"))
    options = read_options(words, job)
    with_gradients = differentiator(words, "scattering")
    touchstone = words.output if words.output and touchstone_ports(words.output) else None
    if touchstone and len(request.polarizations) > 1:
        raise InputError(f"--output {touchstone}: Touchstone holds one polarization; choose it")
    if words.port:
        with as_options(), within("port"):
            one_of(port_name(words.port.rstrip("0123456789")), request.ports, "port")
    checks = {"output": check_writable} if touchstone else {}
    picture = field_request(words, job, crystal.cell or crystal, request, **checks)
    checkpoint = scattering_checkpoint(
        checkpoint_path(words), crystal, request, options, words.resume
    )
    with resumable([checkpoint], words, job) as (journal,):
        with about(words.file):
            extras = {"resolve": words.resolve, "progress": job.progress, "journal": journal}
            result = scattering_matrix(crystal, request, options, **extras)
            result = with_gradients(result, options)
        others = Namespace(**vars(words) | {"output": None}) if touchstone else words
        table = scattering_table(result, words.phases)
        status = deliver(result, table, result.shortfalls, others, job)
        if touchstone:
            job.on_first(lambda: write_touchstone(result, touchstone))

    def field(one: Scattering, cells: tuple[int, int], resolution: int) -> tuple[Fields, str]:
        from pcphot.studies.scattering.fields import port_fields

        fields = {lit.channel: lit for lit in port_fields(crystal, one, options)}
        if not fields:
            raise InputError(f"--at: no channel brings light in at f = {one.frequencies[0]:.6g}")
        with as_options(), within("port"):
            lit = fields[one_of(words.port or next(iter(fields)), fields, "incoming channel")]
        grid = cells if words.cells else None, words.resolution and resolution
        return lit.on_grid(*grid), f"lit from {lit.channel}"

    picture(field)
    return status
