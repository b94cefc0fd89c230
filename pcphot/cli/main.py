"""The `pcphot` command: start-up, and how each kind of failure ends."""

from __future__ import annotations

import gc
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from pcphot import address_space
from pcphot.cli import machine
from pcphot.cli.job import Job
from pcphot.cli.parser import parse
from pcphot.engines.petsc.options import one_run, with_environment
from pcphot.errors import ConvergenceError, InputError

BAD_INPUT, INTERRUPTED, FAILED = 2, 130, 1


def main(arguments: Sequence[str] | None = None) -> int:
    """Exits with 0, with 2 for bad input, or with 3 for a result that fell short."""
    machine.prepare()
    job, words = Job(), Namespace()
    try:
        words = parse(sys.argv[1:] if arguments is None else arguments, quiet=not job.first)
        module, function = words.run.split(":")
        if "numpy" not in sys.modules:
            address_space.require(address_space.NUMERICAL_LIBRARIES, "to start, pcphot")
        address_space.for_arrays()
        # Imports make no garbage, and looking for it would take a sixth of their time.
        gc.disable()
        command = getattr(import_module(module), function)
        gc.freeze()
        gc.enable()
        with job.logging(words.verbose), one_run():
            if "engine" in words:
                _fill_in(words)
            return command(words, job)
    except InputError as error:
        # NumPy names only the last array, which tells a user nothing.
        in_numpys_words = "Unable to allocate" in str(error)
        reason = _memory_advice(words) if in_numpys_words else error
        return job.fail(f"error: {reason}", BAD_INPUT)
    except ConvergenceError as error:
        return job.fail(f"failed: {error}", FAILED)
    except BrokenPipeError:
        # The reader of the output has gone, and Python would complain again at its exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return job.fail("", FAILED)
    except (Exception, KeyboardInterrupt) as error:
        if _was_interrupted(error):
            return _leave(job.fail(f"interrupted{job.how_to_resume}", INTERRUPTED))
        if address_space.ran_out(error):
            return _out_of_memory(error, words, job)
        job.abort_others()
        raise


def _fill_in(words: Namespace) -> None:
    """Add the defaults that the parser, which must start fast, does not know."""
    from pcphot.core.options import DEFAULT_TOLERANCE

    words.petsc = with_environment(words.petsc, words.engine)
    if words.tolerance is None:
        words.tolerance = DEFAULT_TOLERANCE


def _out_of_memory(error: BaseException, words: Namespace, job: Job) -> int:
    """A problem that was refused before the work is bad input. One that ran out has failed."""
    from pcphot.drivers.memory import TooLargeError

    if isinstance(error, TooLargeError):
        return job.fail(f"error: the problem is too large: {error}", BAD_INPUT)
    return job.fail(f"failed: {_memory_advice(words)}", FAILED)


def _memory_advice(words: Namespace) -> str:
    from pcphot.drivers.memory import advice

    if "engine" not in words:
        return "out of memory"
    return f"out of memory; {advice(words.degree, words.refine, words.engine)}"


def _was_interrupted(error: BaseException | None) -> bool:
    """An interrupt inside a PETSc callback comes out as another error."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _leave(status: int) -> int:
    """A PETSc that was stopped within a solve cannot clean up."""
    if "petsc4py.PETSc" in sys.modules:
        sys.stdout.flush()
        os._exit(status)
    return status
