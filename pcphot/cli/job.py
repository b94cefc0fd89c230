"""The processes of one command: one of them speaks, and the failure of any ends them all."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib.util import find_spec
from typing import Any

from pcphot.engines.petsc.runtime import launched_ranks
from pcphot.errors import NOTE, InputError

# How long a rank that has failed waits to learn that all the others have too.
SECONDS_TO_AGREE = 5.0
# A shorter run shows no progress. A terminal shows it more often than a log file.
SECONDS_BEFORE_PROGRESS, SECONDS_ON_TERMINAL, SECONDS_IN_FILE = 2.0, 0.2, 2.0


class Job:
    def __init__(self) -> None:
        self.rank, self.size = launched_ranks()
        self.first = self.rank == 0
        self.how_to_resume = ""
        self.delivered: Any = None  # The result, for a scan that runs this command.
        self._started = self._shown = time.monotonic()
        self._line_is_open = False
        # Failures get a communicator of their own, to mix with no other message.
        self._failures = self._world.Dup() if self._world else None

    @cached_property
    def _world(self) -> Any:
        if self.size == 1 or not find_spec("mpi4py"):
            return None
        from mpi4py import MPI

        return MPI.COMM_WORLD

    def say(self, text: str) -> None:
        if self.first:
            self._close_line()
            encoding = sys.stdout.encoding or "utf-8"
            print(text.encode(encoding, "replace").decode(encoding), flush=True)

    def note(self, text: str) -> None:
        if self.first:
            self._close_line()
            print(f"pcphot: {text}", file=sys.stderr, flush=True)

    @contextmanager
    def logging(self, verbose: bool) -> Iterator[None]:
        """Show pcphot's notes and warnings, each once, and if `verbose` its decisions too."""
        logger, handler = logging.getLogger("pcphot"), _Notes(self)
        level = logger.level
        logger.setLevel(logging.INFO if verbose else NOTE)
        logger.addHandler(handler)
        try:
            yield
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def progress(self, done: float, total: float) -> None:
        now, live = time.monotonic(), sys.stderr.isatty()
        waited = now - self._started > SECONDS_BEFORE_PROGRESS
        due = now - self._shown > (SECONDS_ON_TERMINAL if live else SECONDS_IN_FILE)
        if self.first and waited and due and done < total:
            text = f"pcphot: {done / total:4.0%} after {now - self._started:.0f} s"
            print(text, end="\r" if live else "\n", file=sys.stderr, flush=True)
            self._shown, self._line_is_open = now, live

    def _close_line(self) -> None:
        if self._line_is_open:
            print(" " * 40, end="\r", file=sys.stderr, flush=True)
            self._line_is_open = False

    def on_first(self, action: Callable[[], object]) -> None:
        """Do something on the first rank alone. Its InputError reaches every rank."""
        failure = None
        try:
            if self.first:
                action()
        except InputError as error:
            failure = InputError(str(error))
        if failure := self._world.bcast(failure) if self._world else failure:
            raise failure

    def fail(self, message: str, status: int) -> int:
        """Report a failure once. If other ranks are still at work, end the job at once."""
        if self._failures is not None:
            everyone = self._failures.Ibarrier()
            deadline = time.monotonic() + SECONDS_TO_AGREE + min(self.rank, 10)
            while not everyone.Test():
                if time.monotonic() > deadline:
                    print(f"pcphot: {message}", file=sys.stderr, flush=True)
                    self._world.Abort(status)
                time.sleep(0.01)
        if message:
            self.note(message)
        if self._failures is not None:
            self._failures.Barrier()
        return status

    def abort_others(self) -> None:
        """Show the exception in hand and end the job, where other ranks would wait for this one."""
        if self._world:
            import traceback

            traceback.print_exc()
            sys.stderr.flush()
            self._world.Abort(1)


class _Notes(logging.Handler):
    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job = job
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno < NOTE:
            self._job.note(f"[{self._job.seconds:.2f} s] {text}")
        elif text not in self._warned:
            self._warned.add(text)
            self._job.note(text)
