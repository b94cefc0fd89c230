"""The checkpoint of a sweep over frequency."""

from __future__ import annotations

from pcphot.core.options import Options
from pcphot.files.atomic import PathLike
from pcphot.files.results.checkpoint import Checkpoint
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.studies.waves.requests import Stack, WaveSweep
from pcphot.studies.waves.stack import describe_stack


def wave_checkpoint(
    path: PathLike,
    crystal: Crystal,
    request: WaveSweep | Stack,
    options: Options,
    resume: bool,
    bands: bool = False,
) -> Checkpoint:
    """Rows are filed under their polarization and frequency, so a resumed run may ask for more."""
    options = options.for_crystal(crystal)
    accuracy = [options.tolerance, options.degree, options.refine]
    if isinstance(request, Stack):
        asked = [
            describe_stack(crystal, request),
            request.rows,
            request.angle,
            request.offset,
            bands,
        ]
    else:
        line = [request.origin, request.direction, request.max_decay]
        asked = [describe(crystal), line, request.parity, options.symmetry]
        asked += [request.index] if request.index else []
    return Checkpoint(path, [asked, accuracy], resume)
