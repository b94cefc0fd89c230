"""The checkpoints of a command: where they are, and how long they stay."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pcphot.cli.job import Job
from pcphot.files.results.checkpoint import Checkpoint


def checkpoint_path(words: Namespace) -> str:
    """A scan gives each of its jobs a `checkpoint` of its own."""
    return (
        getattr(words, "checkpoint", None) or f"{words.output or Path(words.file).stem}.checkpoint"
    )


@contextmanager
def resumable(
    checkpoints: Sequence[Checkpoint],
    words: Namespace,
    job: Job,
    unfinished: Callable[[], bool] = bool,
) -> Iterator[Sequence[Checkpoint | None]]:
    """The checkpoints, or None for each if the folder is read-only.

    They are removed when the block ends without an error, so store the result inside it. They stay
    if the work is then `unfinished`.
    """
    if words.resume and not any(checkpoint.files() for checkpoint in checkpoints):
        job.note(f"there is no {checkpoints[0].path}, so this run starts afresh")
    kept = os.access(checkpoints[0].path.parent, os.W_OK)
    job.how_to_resume = "; the same command with --resume goes on" if kept else ""
    yield checkpoints if kept else [None] * len(checkpoints)
    for checkpoint in checkpoints if kept and not unfinished() else ():
        job.on_first(checkpoint.remove)
