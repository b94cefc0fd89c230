"""The command `pcphot topology`."""

from __future__ import annotations

from argparse import Namespace

from pcphot.cli.common import about, as_options, check_outputs, deliver, read_options, read_problem
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.core.options import whole_number
from pcphot.studies.topology.journal import topology_checkpoint
from pcphot.studies.topology.solve import LARGEST_GRID, SMALLEST_GRID, band_topology
from pcphot.studies.topology.table import topology_table
from pcphot.values.checks import within


def topology(words: Namespace, job: Job) -> int:
    problem, options = read_problem(words), read_options(words, job)
    with as_options(), within("grid"):
        whole_number(words.grid, SMALLEST_GRID, LARGEST_GRID)
    check_outputs(words, job)
    path = checkpoint_path(words)
    checkpoint = topology_checkpoint(path, *problem, options, words.grid, words.resume)
    with resumable([checkpoint], words, job) as (journal,):
        with about(words.file):
            result = band_topology(*problem, options, words.grid, job.progress, journal)
        return deliver(result, topology_table(result), result.shortfalls, words, job)
