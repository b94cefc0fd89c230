"""The command `spectrum`."""

from __future__ import annotations

from argparse import Namespace

from pcphot.cli.common import about, check_outputs, deliver, read_changes, read_options
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.studies.design.command import differentiator
from pcphot.studies.spectrum.request import read_spectrum
from pcphot.studies.spectrum.solve import slab_spectrum, spectrum_checkpoint
from pcphot.studies.spectrum.table import spectrum_table


def spectrum(words: Namespace, job: Job) -> int:
    crystal, incidence = read_spectrum(words.file, read_changes(words, "spectrum"))
    options = read_options(words, job)
    check_outputs(words, job)
    with_gradients = differentiator(words, "spectrum")
    kept = spectrum_checkpoint(checkpoint_path(words), crystal, incidence, options, words.resume)
    with resumable([kept], words, job) as (journal,):
        with about(words.file):
            how = {"resolve": words.resolve, "progress": job.progress, "journal": journal}
            result = with_gradients(slab_spectrum(crystal, incidence, options, **how), options)
        return deliver(result, spectrum_table(result, words.orders), result.shortfalls, words, job)
