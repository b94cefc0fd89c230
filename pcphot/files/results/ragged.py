"""Columns that hold a list for each frequency, read back from a stored result."""

from __future__ import annotations

from collections.abc import Mapping

from pcphot.arrays import Array
from pcphot.files.results.entry import Entry


def read_ragged(
    entry: Entry, count: int, nulls: Mapping[str, float | None]
) -> dict[str, list[Array]]:
    """The columns named in `nulls`, which gives the value of a missing number in each.

    Each has `count` lists, as long as those of the first column.
    """
    columns: dict[str, list[Array]] = {}
    lengths = [-1] * count
    for key, null in nulls.items():
        if len(rows := entry.get(key).items()) != count:
            raise entry.get(key).fault(f"should hold a list for each of {count} frequencies")
        columns[key] = [row.array((n,), null) for row, n in zip(rows, lengths, strict=True)]
        lengths = list(map(len, columns[key]))
    return columns
