"""The records of a release, in data/released/COMMIT. That release's own code writes them:

    git archive COMMIT | tar -x -C FOLDER
    PYTHONPATH=FOLDER python tests/releases.py tests/data/released/COMMIT

It needs the crystal files there, and in `runs/` those that `commands.txt` names.
"""

import contextlib
import dataclasses
import hashlib
import json
import sys
import tomllib
from pathlib import Path
from unittest import mock

import interface

import pcphot
from pcphot.cli.main import main
from pcphot.geometry.describe import describe

TOLERANCE = 1e-4
STACK_KEYS = ("frequencies", "rows", "polarization", "angle", "offset")
WAVE_KEYS = ("frequencies", "polarization", "origin", "direction", "max_decay", "parity")


def digest(meaning):
    return hashlib.sha256(json.dumps(meaning, sort_keys=True).encode()).hexdigest()[:16]


def meaning_of(path, table="bands"):
    """What a crystal file says to the command that reads this table, as plain data."""
    if table == "bands":
        crystal, sweep = pcphot.read_crystal(path)
        wanted = [sweep.k, sweep.polarization, sweep.count, sweep.window, sweep.decay_limit]
    elif table == "wavenumbers":
        crystal, sweep = pcphot.read_wavenumbers(path)
        wanted = [getattr(sweep, key) for key in WAVE_KEYS]
    else:
        crystal, stack = pcphot.read_stack(path)
        sides = [dataclasses.replace(crystal, background=m) for m in (stack.incident, stack.exit)]
        wanted = [*(getattr(stack, key) for key in STACK_KEYS), *map(describe, sides)]
    return [describe(crystal), *wanted]


def commands(runs):
    """The words of each command, by the name of its result."""
    lines = (runs / "commands.txt").read_text().splitlines()
    return {
        words[-1]: [*words[:-1], f"{words[-1]}.json", "--tolerance", str(TOLERANCE)]
        for words in map(str.split, lines)
    }


def record(folder):
    (folder / "interface.jsonl").write_text(interface.lines(), "utf-8")
    digests = {}
    for path in sorted(folder.glob("*.toml")):
        digests[path.name] = digest(meaning_of(path))
        for table in sorted({"stack", "wavenumbers"} & set(tomllib.loads(path.read_text("utf-8")))):
            digests[f"{path.name} {table}"] = digest(meaning_of(path, table))
    (folder / "digests.json").write_text(json.dumps(digests, indent=1) + "\n")

    keep_checkpoints = mock.patch("pcphot.files.results.checkpoint.Checkpoint.remove")
    with contextlib.chdir(folder / "runs"), keep_checkpoints:
        for name, words in commands(Path()).items():
            assert main(words) == 0, name
            pcphot.write_result(pcphot.read_result(f"{name}.json"), f"{name}.csv")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
