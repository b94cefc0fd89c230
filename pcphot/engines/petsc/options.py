"""PETSc's options in one run: where they come from, which are refused, and which went unused."""

from __future__ import annotations

import logging
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

from pcphot.engines.petsc import runtime
from pcphot.errors import InputError

log = logging.getLogger(__name__)

_REFUSED = {
    "pc_mg_levels": "the multigrid levels follow from the degree and the mesh",
    "pc_mg_galerkin": "shell matrices cannot be multiplied together",
    "pc_mg_adapt": "the interpolations are those of the elements",
}
_OF_LINEAR_SOLVERS = re.compile(r"(ksp|pc|mg|mat)_")
_ONLY_WATCHING = re.compile(r"monitor|view|converged_reason|converged_rate")
# PETSc reads these as it ends, after the run. It never marks a file of options as used.
_READ_LAST = re.compile(r"(log|options|malloc|memory|objects)_|citations|get_total_flops|help")

# What each option of the present run replaced in PETSc's database: a value, or _ABSENT.
_replaced: dict[str, object] = {}
_ABSENT = object()
_runs_under_way = 0


def with_environment(words: Sequence[str], engine: str) -> list[str]:
    """The words of PETSC_OPTIONS and then `words`, which take precedence."""
    text = os.environ.get("PETSC_OPTIONS", "").strip()
    if not text:
        return list(words)
    if engine == "direct" or not runtime.installed():
        log.warning("PETSC_OPTIONS is set, but the direct engine does not read it")
        return list(words)
    try:
        return [*shlex.split(text), *words]
    except ValueError as error:
        raise InputError(f"PETSC_OPTIONS: {error}") from None


def insert(words: Sequence[str]) -> None:
    """Start PETSc if need be, and put these options in its database until the run ends."""
    files = [path for name, path in pairwise([*words, ""]) if name == "-options_file"]
    for path in files:
        if not os.path.isfile(path):
            raise InputError(f"-options_file {path}: there is no such file")
    before, was_running = given(), runtime.running()
    runtime.start(words)
    from petsc4py import PETSc

    if was_running and words:
        PETSc.Options().insertString(" ".join(f'"{w}"' if " " in w else w for w in words))
        if "-log_view" in words:
            PETSc.Log.begin()
    for name, value in given().items():
        if f"-{name}" in words or (files and before.get(name, _ABSENT) != value):
            _replaced.setdefault(name, before.get(name, _ABSENT))
        for start, reason in _REFUSED.items():
            if name.startswith(start):
                raise InputError(f"PETSc's option -{name} cannot be used, because {reason}")


def given() -> dict[str, str | None]:
    """PETSc's whole database, from whatever source, by names without their dash."""
    if not runtime.running():
        return {}
    from petsc4py import PETSc

    return dict(PETSc.Options().getAll())


def linear_solvers_are_changed() -> bool:
    """Whether any option changes what a linear solve returns, and does not merely watch it."""
    return any(_OF_LINEAR_SOLVERS.match(n) and not _ONLY_WATCHING.search(n) for n in given())


@contextmanager
def one_run() -> Iterator[None]:
    """Name the options that a finished run did not use, and keep all from the next run."""
    global _runs_under_way
    _runs_under_way += 1
    try:
        yield
        if _runs_under_way == 1 and _replaced:
            _warn_of_unused()
    finally:
        _runs_under_way -= 1
        if not _runs_under_way and _replaced:
            _restore()


def _warn_of_unused() -> None:
    unused = [f"-{name}" for name in _replaced if not (_READ_LAST.match(name) or _was_used(name))]
    if unused and runtime.launched_ranks()[0] == 0:
        log.warning("PETSc did not use %s", ", ".join(unused))


def _was_used(name: str) -> bool:
    from pcphot.engines.petsc.unwrapped import option_was_used

    return option_was_used(name)


def _restore() -> None:
    from petsc4py import PETSc

    database = PETSc.Options()
    # -options_left, which reports as PETSc ends, needs the unused ones to be there still.
    listing = "options_left" in given()
    for name, value in _replaced.items():
        if _READ_LAST.match(name) or (listing and not _was_used(name)):
            continue
        if value is _ABSENT:
            database.delValue(name)
        else:
            database.setValue(name, value)
    _replaced.clear()
