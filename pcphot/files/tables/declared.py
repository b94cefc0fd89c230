"""The printed table of any `Tabulated` result. All of it is ASCII."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.analysis.scales import length_unit
from pcphot.arrays import Array
from pcphot.files.tables import notes
from pcphot.spectra.columns import Column, Series, entry_names, series_of
from pcphot.values.units import from_frequency

if TYPE_CHECKING:
    from pcphot.spectra.tabulated import Tabulated


def declared_table(
    result: Tabulated, title: str, remarks: Sequence[str] = (), leave_out: Collection[str] = ()
) -> str:
    """A block for each polarization, then how far to trust them.

    Args:
        result: Its columns that have headings are printed.
        title: The line over each block, after the polarization's name.
        remarks: Further lines, under the blocks.
        leave_out: The names of columns or groups that are not to be printed this time.
    """
    blocks = [
        [notes.printable(f"{name} {title}".strip()), *_block(result, part, leave_out)]
        for name, part in result.parts.items()
    ]
    errors = np.concatenate([np.ravel(e) for part in result.parts.values() for e in part.error])
    worst, tolerance = errors[~np.isnan(errors)].max(initial=0), result.run.tolerance
    return notes.paragraphs(
        *blocks,
        [
            *remarks,
            f"Estimated {result.ERROR} error: at most {worst:.1e} (tolerance {tolerance:g}).",
            *[notes.NOT_ESTIMATED] * (not result.run.discretisation_estimated),
            *notes.fit_lines(result.fit_errors),
            notes.run_line(result.run),
            *notes.shortfall_lines(result.shortfalls),
        ],
    )


def frequency_cells(f: Array, constant: float | None) -> tuple[list[str], list[list[str]]]:
    """The header and the cells for f and its wavelength, with the digits that tell them apart."""
    closest = (np.diff(np.unique(f)) / f.max()).min(initial=1)
    more = max(0, math.ceil(-math.log10(closest)) - 4, math.ceil(-math.log10(f.min())) - 2)
    cells = [[f"{x:.{6 + more}f}"] for x in f.tolist()]
    if constant is None:
        return ["f"], cells
    unit = length_unit(constant)
    lengths = from_frequency(f, unit, constant).tolist()
    return ["f", unit], [[*c, f"{x:#.{6 + more}g}"] for c, x in zip(cells, lengths, strict=True)]


def cell_text(column: Column, value: Any, digits: int) -> str:
    """One value as it is printed, with `digits` decimals if its column has no format."""
    if value == column.blank or value != value:
        return "-"
    if column.dtype is bool:
        return "yes" if value else "no"
    form = column.form or (f"z.{digits}f" if column.dtype in (float, complex) else "")
    if column.dtype is complex:
        imag = format(value.imag, form)
        return f"{value.real:{form}}{'+' * (imag[0] not in '+-')}{imag}i"
    return notes.printable(format(value, form))


def _block(result: Tabulated, part: Any, leave_out: Collection[str]) -> list[str]:
    series, per = list(series_of(result.PART, part)), getattr(result.PART, "PER", "")
    shown = [one for one in series if one.headings and not set(one.path) & set(leave_out)]
    header, places = frequency_cells(np.asarray(result.frequency), result.lattice.constant)
    digits, lines = notes.decimals(result.run), []
    for row, place in enumerate(places):
        names = entry_names(series, part, row)
        for n, name in enumerate(names[per] if per else [""]):
            values = [one.of(part)[row][n] if per else one.of(part)[row] for one in shown]
            cells = {
                (index, heading): cell_text(one.column, value, digits)
                for index, one in enumerate(shown)
                for heading, value in _entries(one, values[index], names, per)
            }
            lines.append(([""] * len(place) if n else place, name, cells))
        if per and not names[per]:
            lines.append((place, "none", {}))
    keys = sorted(dict.fromkeys(key for *_, cells in lines for key in cells), key=lambda k: k[0])
    rows = [[*place, name, *(cells.get(key, "") for key in keys)] for place, name, cells in lines]
    return notes.aligned([[*header, per, *(notes.printable(text) for _, text in keys)], *rows])


def _entries(
    one: Series, value: Any, names: dict[str, list[str]], per: str
) -> Iterator[tuple[str, Any]]:
    """The heading and the value of each of a column's cells in one line."""
    entries = product(*(names[axis] for axis in one.axes if axis != per))
    headings = [text.format(*entry) for entry in entries for text in one.headings]
    return zip(headings, np.ravel(value).tolist(), strict=True)
