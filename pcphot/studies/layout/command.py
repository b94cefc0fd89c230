"""The command export."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from pcphot.cli.common import about, as_options, check_outputs, read_changes
from pcphot.cli.job import Job
from pcphot.files.crystal.reader import CrystalFile
from pcphot.studies.layout.api import cell_counts, check_gds_path, layout_of, precision_of
from pcphot.values.checks import within
from pcphot.values.units import parse_number


def export(words: Namespace, job: Job) -> int:
    file = CrystalFile(words.file, read_changes(words))
    # A mask needs no band to be asked for, and no measured material to be fitted.
    crystal, _ = file.at_real_frequencies("lattice", lambda given, context: None)
    with as_options():
        with within("cells"):
            parts = (words.cells or "1").lower().replace("x", ",").strip(" []()").split(",")
            counts = [parse_number(part) for part in parts]
            cells = cell_counts(counts[0] if len(counts) == 1 else counts, crystal)
        with within("precision"):
            precision = precision_of(words.precision)
    check_outputs(words, job, gds=check_gds_path)
    with about(words.file):
        layout = layout_of(crystal, cells, precision, Path(words.gds).stem)
    job.on_first(lambda: layout.write(words.gds))
    if words.plot:
        job.on_first(lambda: layout.figure(words.plot))
    job.say(f"Wrote {words.gds}.\n{layout}")
    return 0
