"""Checkpoints of a sweep: a line that names the problem, then a line for each finished row.

Lines are only ever appended, so a kill can spoil no more than the last one. Each group of ranks
has a file of its own, with the group's number after the name.
"""

from __future__ import annotations

import hashlib
import json
import time
from pathlib import Path

from pcphot.core.options import Options
from pcphot.drivers.sharing import Row
from pcphot.errors import InputError
from pcphot.files.atomic import PathLike, write_text
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.spectra.sweep import Sweep

FORMAT = 1
SECONDS_BETWEEN_WRITES = 0.5


def bands_checkpoint(
    path: PathLike, crystal: Crystal, sweep: Sweep, options: Options, velocity: bool, resume: bool
) -> Checkpoint:
    """The checkpoint of a band structure. What names the problem is part of the file's format."""
    wanted: list[object] = [
        sweep.k,
        sweep.polarization,
        sweep.count,
        sweep.window,
        sweep.decay_limit,
    ]
    wanted += [sweep.parity] if sweep.parity else []
    wanted += [] if sweep.kz is None else [{"kz": sweep.kz}]
    accuracy: list[object] = [options.tolerance, options.degree, options.refine, velocity]
    accuracy += [] if options.shortcuts else ["no shortcuts"]
    return Checkpoint(path, [describe(crystal), wanted, accuracy], resume)


class Checkpoint:
    """A `Journal` in a file. `problem` is plain data that determines the rows.

    With `resume` a checkpoint of another problem is refused, and without it replaced.
    """

    def __init__(self, path: PathLike, problem: object, resume: bool) -> None:
        self.path, self._resume = Path(path), resume
        text = json.dumps(problem, sort_keys=True)
        self._digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        self._header = {"format": FORMAT, "checkpoint": self._digest}
        self._pending: list[str] = []
        self._file, self._written = self.path, time.monotonic()

    def files(self) -> list[Path]:
        if not self.path.parent.is_dir():
            return []
        stem = self.path.name + "."
        groups = (p for p in self.path.parent.iterdir() if p.name.startswith(stem))
        paths = [self.path, *(p for p in groups if p.name.removeprefix(stem).isdigit())]
        return [path for path in paths if path.exists()]

    def earlier(self) -> dict[tuple, Row]:
        rows = {}
        for path in self.files():
            try:
                header, *lines = path.read_text("utf-8-sig", "replace").splitlines() or [""]
            except OSError as error:
                raise InputError(f"{path}: cannot be read: {error.strerror}") from None
            if not self._resume and "checkpoint" in (_parsed(header) or ()):
                path.unlink()
            elif _parsed(header) != self._header:
                raise InputError(
                    f"{path}: is not a checkpoint of this problem, with this sweep and "
                    "this accuracy; delete it or name another output to start afresh"
                )
            for entry in filter(None, map(_parsed, lines if self._resume else ())):
                # Two runs may have been given one file.
                if entry.get("of") == self._digest:
                    rows[tuple(entry["task"])] = entry["row"]
        return rows

    def add(self, group: int, task: tuple, row: Row) -> None:
        self._file = self.path.with_name(f"{self.path.name}.{group}") if group else self.path
        self._pending.append(json.dumps({"of": self._digest, "task": task, "row": row}))
        if time.monotonic() - self._written > SECONDS_BETWEEN_WRITES:
            self.flush()

    def flush(self) -> None:
        if not self._pending:
            return
        if not self._file.exists():
            write_text(self._file, json.dumps(self._header))
        # The newline comes first, to part these rows from a line that a kill cut short.
        with self._file.open("a", encoding="utf-8") as file:
            file.write("".join("\n" + line for line in self._pending))
        self._pending, self._written = [], time.monotonic()

    def remove(self) -> None:
        for path in self.files():
            path.unlink(missing_ok=True)


def _parsed(line: str) -> dict | None:
    try:
        value = json.loads(line)
    except ValueError:
        return None
    return value if isinstance(value, dict) else None
