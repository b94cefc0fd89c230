"""Which job a scan or an optimisation means, and what that job reads of a crystal file."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from pcphot.cli.common import read_changes
from pcphot.errors import InputError
from pcphot.files.crystal.reader import REQUESTS, CrystalFile
from pcphot.files.toml_table import key_name, printable
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.studies.offer import offers

Problem = tuple[Crystal, Any]

# A file that has one of these tables was written for that job.
_PREFERRED = ("spectrum", "scattering", "emission")
# These read [bands], but choose their own wave vectors.
_OVER_THE_ZONE = ("dos", "contours", "topology")


def table_of(job: str) -> str:
    return job if job in REQUESTS else "bands"


def default_job(words: Namespace, keys: Sequence[str]) -> str:
    """That whose table holds one of the keys, or is alone in using one that is a parameter."""
    changes = read_changes(Namespace(set=words.set))
    tables = {key_name(name): t for name, t in CrystalFile(words.file, changes).document.items()}
    for key in keys:
        if (first := key_name(re.split(r"[.\[]", key)[0])) in REQUESTS:
            return first
        name = re.compile(rf"\b{re.escape(key.removeprefix('parameters.'))}\b", re.IGNORECASE)
        users = [t for t in tables if any(map(name.search, _texts(tables[t])))]
        if len(users) == 1 and users[0] in REQUESTS:
            return users[0]
    return next((name for name in _PREFERRED if name in tables), "bands")


def _texts(entry: object) -> list[str]:
    if isinstance(entry, dict | list):
        inner = entry.values() if isinstance(entry, dict) else entry
        return [text for item in inner for text in _texts(item)]
    return [entry] if isinstance(entry, str) else []


def read_job(job: str, file: CrystalFile) -> Problem:
    """The crystal, and the part of the file's request that the job uses."""
    if table_of(job) != "bands":
        return offers()[job].read(file)
    crystal, sweep = file.read()
    return crystal, replace(sweep, k=[(0, 0)], labels={}) if job in _OVER_THE_ZONE else sweep


def check_changes(key: str, job: str, lines: Iterable[Sequence[Problem]]) -> None:
    """Refuse a key along which every problem is the same: it is surely not the one meant."""
    for (crystal, request), (other, asked) in (pair for line in lines for pair in pairwise(line)):
        if request != asked or describe(crystal) != describe(other):
            return
    table = key_name(key.partition(".")[0])
    hint = f"; --job {table} reads it" if table in REQUESTS and table != table_of(job) else ""
    raise InputError(f"{printable(key)} changes nothing in the job {job}{hint}")
