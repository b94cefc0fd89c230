"""The modes of one polarization as lines of text: wave vectors down, modes across."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pcphot.analysis.scales import length_unit
from pcphot.files.tables.notes import aligned, decimals, printable
from pcphot.spectra.band_columns import column_of
from pcphot.spectra.columns import Column
from pcphot.spectra.quality import quality_factor
from pcphot.spectra.results import BandStructure
from pcphot.values.units import from_frequency

MODES_PER_LINE = 8
MAX_LINES = 130

_Quantity = tuple[str, list[str]]  # a name, and its value for each mode


def mode_lines(result: BandStructure, polarization: str) -> list[str]:
    """A long sweep is thinned to its named points and evenly spaced ones, and says so."""
    sweep, counts = result.sweep, [len(row) for row in result[polarization].frequency]
    names = [name for name, _ in _quantities(result, polarization, 0)]
    is_plain = len(names) == 1 and max(counts) <= MODES_PER_LINE
    heights = [max(len(names) * math.ceil(count / MODES_PER_LINE), 1) for count in counts]
    shown = _shown(heights, list(sweep.labels))
    across = range(1, min(max(counts), MODES_PER_LINE) + 1)
    rows = [["#", "", "k1", "k2", "", *map(str, across)]]
    under: dict[int, str] = {}
    for i in shown:
        place = [str(i + 1), printable(sweep.labels.get(i, "")), *map(_fraction, sweep.k[i])]
        if place[1].startswith("("):  # an explicit corner, which k1 and k2 state already
            place[1] = "*"
        for name, *cells in list(_wrapped(result, polarization, i)) or [["", "none"]]:
            rows.append([*place, "" if is_plain else name, *cells])
            place = [""] * 4
        if (bulk := result[polarization].bulk) is not None:
            low, high = sweep.window or (0, math.inf)
            ranges = [f"{a:.5f} to {b:.5f}" for a, b in np.clip(bulk[i], low, high) if a < b]
            under[len(rows) - 1] = "bulk: " + (", ".join(ranges) or "none")
    lines = aligned(rows, left=[1, 4])
    for n, text in reversed(under.items()):
        lines.insert(n + 1, " " * (lines[0].index("k2") + 4) + text)
    if len(shown) < len(counts):
        lines.append(f"Showing {len(shown)} of {len(counts)} wave vectors; a result file has all.")
    return lines


def _fraction(value: float) -> str:
    return f"{round(value, 4) + 0.0:.4f}"


def _shown(heights: Sequence[int], named: Sequence[int]) -> list[int]:
    last = len(heights) - 1
    if sum(heights) <= MAX_LINES or last < 2:
        return list(range(last + 1))
    room = max(MAX_LINES // 2 * len(heights) // sum(heights), 2)
    # Round strides keep in step with the named points of most paths.
    strides = (digit * 10**power for power in range(9) for digit in (1, 2, 4, 5))
    stride = next(stride for stride in strides if last <= stride * room)
    return sorted({*range(0, last, stride), last, *(named if len(named) <= MAX_LINES else ())})


def _wrapped(result: BandStructure, polarization: str, index: int) -> Iterator[list[str]]:
    quantities = _quantities(result, polarization, index)
    count = len(quantities[0][1])
    for start in range(0, count, MODES_PER_LINE):
        stop = min(start + MODES_PER_LINE, count)
        for position, (name, cells) in enumerate(quantities):
            numbers = f" {start + 1}-{stop}" if start and not position else ""
            yield [name + numbers, *cells[start:stop]]


def _quantities(result: BandStructure, polarization: str, index: int) -> list[_Quantity]:
    bands, constant, digits = result[polarization], result.lattice.constant, decimals(result.run)
    f = np.asarray(bands.frequency[index])
    found = [("f", f, f".{digits}f")]
    if constant is not None:
        unit = length_unit(constant)
        found.append((unit, from_frequency(f, unit, constant), f"#.{digits}g"))
    for loss, suffix in ((bands.imag, ""), (bands.imag_first_order, " (1st order)")):
        if loss is not None:
            found.append(("Im f" + suffix, np.asarray(loss[index]) + 0.0, ".2e"))
            found.append(("Q" + suffix, quality_factor(f, loss[index]), ".4g"))
    quantities = [(name, [format(x, form) for x in row.tolist()]) for name, row, form in found]
    for name, rows in bands.columns.items():
        column, key = column_of(name), printable(name.partition(":")[2])
        if column.headings:
            components = np.reshape(rows[index], (len(f), len(column.headings))).T.tolist()
            for heading, values in zip(column.headings, components, strict=True):
                quantities.append((heading.format(key), [_cell(column, x) for x in values]))
    return quantities


def _cell(column: Column, value: object) -> str:
    if value == column.blank or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return "yes" if value is True else printable(format(value, column.form))
