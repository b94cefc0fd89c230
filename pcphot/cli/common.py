"""What the commands share: reading their input, and delivering their result."""

from __future__ import annotations

import tomllib
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path

from pcphot.cli.job import Job
from pcphot.core.options import Options
from pcphot.errors import InputError
from pcphot.files.crystal.reader import read_crystal
from pcphot.files.results.documents import Result
from pcphot.files.results.store import check_result_path, write_result
from pcphot.files.toml_table import printable
from pcphot.geometry.crystal import Crystal
from pcphot.plots.style import check_plot_path
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import BadValueError, shown

FELL_SHORT = 3


def read_problem(
    words: Namespace, more: Mapping[str, object] | None = None
) -> tuple[Crystal, Sweep]:
    return read_crystal(words.file, {**read_changes(words), **(more or {})})


def read_changes(words: Namespace, table: str = "bands") -> dict[str, object]:
    """What --set changes in the crystal file, and --polarization in its `table`."""
    changes: dict[str, object] = {}
    for change in words.set:
        key, equals, text = (part.strip() for part in change.partition("="))
        if not equals:
            raise InputError(f"--set {change}: must be KEY=VALUE")
        changes.pop(key, None)  # Changes apply in order, and a later one may be under a *.
        changes[key] = _set_value(key, text)
    if getattr(words, "polarization", None):
        changes[f"{table}.polarization"] = words.polarization
    return changes


def _set_value(key: str, text: str) -> object:
    """A TOML value with nothing after it, or else the text itself, which needs no quotes."""

    def parsed(toml: str) -> object:
        try:
            return tomllib.loads(toml)["value"]
        except (ValueError, RecursionError):
            return None

    if (value := parsed(f"value = {text}")) is None:
        return text
    # A comment would swallow the closing bracket, and a further line would break the list.
    if parsed(f"value = [{text}]") is None:
        raise InputError(
            f"--set {printable(key)}: {shown(text)} goes on after its value, with a # or a new line"
        )
    return value


@contextmanager
def as_options() -> Iterator[None]:
    """Name the option in an error about a keyword."""
    try:
        yield
    except BadValueError as error:
        raise InputError(f"--{error.key.replace('_', '-')}: {error.problem}") from None


@contextmanager
def about(file: str) -> Iterator[None]:
    """Name the crystal file in an error that only meshing or solving brings out."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def read_options(words: Namespace, job: Job) -> Options:
    with as_options():
        names = (field.name for field in fields(Options))
        return Options(**{name: getattr(words, name) for name in names if name in words})


def check_outputs(words: Namespace, job: Job, **others: Callable[[str], None]) -> None:
    """Refuse, before any work, a path that cannot be written or that is given twice."""

    def check() -> None:
        taken = {Path(words.file).resolve()}
        for name, check_path in {
            "output": check_result_path,
            "plot": check_plot_path,
            **others,
        }.items():
            if (path := getattr(words, name, None)) is not None:
                check_path(path)
                if Path(path).resolve() in taken:
                    raise InputError(f"--{name} {path}: this run uses that file already")
                taken.add(Path(path).resolve())

    job.on_first(check)


def draw(result: object, path: str) -> None:
    from pcphot.plots.draw import plot

    plot(result, path)  # type: ignore[arg-type]


def deliver(
    result: Result,
    text: str,
    shortfalls: Sequence[str],
    words: Namespace,
    job: Job,
    drawing: Callable[[str], None] | None = None,
) -> int:
    """Store the result first, so that nothing later can lose it. Returns the exit status."""
    job.delivered = result
    try:
        if words.output:
            job.on_first(lambda: write_result(result, words.output))
        if words.plot:
            job.on_first(lambda: drawing(words.plot) if drawing else draw(result, words.plot))
    finally:
        job.say(text)
    for shortfall in shortfalls:
        job.note(shortfall)
    return FELL_SHORT if shortfalls else 0
