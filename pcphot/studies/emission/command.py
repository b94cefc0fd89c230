"""The command emission."""

from __future__ import annotations

from argparse import Namespace

from pcphot.cli.common import (
    about,
    as_options,
    check_outputs,
    deliver,
    read_changes,
    read_options,
)
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.errors import InputError
from pcphot.studies.design.command import differentiator
from pcphot.studies.emission.request import read_emission
from pcphot.studies.emission.result import emission_table
from pcphot.studies.emission.sweep import MapRequest, emission_checkpoint, emission_spectrum


def emission(words: Namespace, job: Job) -> int:
    if words.polarization:
        raise InputError(
            "--polarization: the dipole sets it, as [0, 0, 1] does TM; see emission.dipole"
        )
    crystal, dipole = read_emission(words.file, read_changes(words, "emission"))
    options, with_gradients = read_options(words, job), differentiator(words, "emission")
    with as_options():
        mapped = MapRequest.of(crystal, words.map, words.at, words.resolution)
    check_outputs(words, job)
    checkpoint = emission_checkpoint(checkpoint_path(words), crystal, dipole, options, words.resume)
    with resumable([checkpoint], words, job) as (journal,):
        with about(words.file):
            result = emission_spectrum(crystal, dipole, options, mapped, job.progress, journal)
            result = with_gradients(result, options)
        return deliver(result, emission_table(result), result.shortfalls, words, job)
