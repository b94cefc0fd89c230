"""The modes of one polarization as lines of text: wave vectors down, modes across."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pcphot.analysis.scales import length_unit
from pcphot.analysis.slow_light import beta_2
from pcphot.arrays import Array
from pcphot.files.tables.declared import cell_text
from pcphot.files.tables.notes import aligned, decimals, printable
from pcphot.spectra.band_columns import column_of
from pcphot.spectra.columns import Column, series_of
from pcphot.spectra.polarization import ellipse_of
from pcphot.spectra.quality import quality_factor
from pcphot.spectra.results import Bands, BandStructure
from pcphot.values.units import from_frequency

MODES_PER_LINE = 8
MAX_LINES = 130

_ELLIPSE = Column("far-field angle", form="z.1f"), Column("ellipticity", form="z.3f")

_Quantity = tuple[str, list[str]]  # a name, and its value for each mode


def mode_lines(result: BandStructure, polarization: str) -> list[str]:
    """A long sweep is thinned to its named points and evenly spaced ones, and says so."""
    if result.open is True:
        return _resonance_lines(result, polarization)
    sweep, counts = result.sweep, [len(row) for row in result[polarization].frequency]
    names = [name for name, _ in _quantities(result, polarization, 0)]
    is_plain = len(names) == 1 and max(counts) <= MODES_PER_LINE
    heights = [max(len(names) * math.ceil(count / MODES_PER_LINE), 1) for count in counts]
    shown = _shown(heights, list(sweep.labels))
    across = range(1, min(max(counts), MODES_PER_LINE) + 1)
    rows = [
        [
            "#",
            "",
            *(("kx", "ky") if result.lattice.is_line else ("k1", "k2")),
            "",
            *map(str, across),
        ]
    ]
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
        lines.insert(n + 1, " " * (lines[0].index(rows[0][3]) + 4) + text)
    if len(shown) < len(counts):
        lines.append(f"Showing {len(shown)} of {len(counts)} wave vectors; a result file has all.")
    return lines


def _resonance_lines(result: BandStructure, polarization: str) -> list[str]:
    """An open device has no wave vector, so each mode gets a line."""
    names, columns = zip(*_quantities(result, polarization, 0), strict=True)
    rows = [[str(n), *cells] for n, cells in enumerate(zip(*columns, strict=True), 1)]
    return aligned([["#", *names], *rows]) if rows else ["none"]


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

    def cells(
        values: Array, form: str, mark: str = "", flags: Sequence[Array] | None = None
    ) -> list[str]:
        marked = np.zeros(len(f), bool) if flags is None else flags[index]
        return [mark * bool(m) + format(x, form) for x, m in zip(values, marked, strict=True)]

    found = [("f", cells(f, f".{digits}f", "!", bands.short))]
    if constant is not None:
        unit = length_unit(constant)
        found.append((unit, cells(from_frequency(f, unit, constant), f"#.{digits}g")))
    losses = (
        ("", bands.imag, bands.quality_is_bound),
        (" (1st order)", bands.imag_first_order, None),
    )
    for suffix, loss, is_bound in losses:
        if loss is not None:
            found.append(("Im f" + suffix, cells(loss[index], "z.2e", ">", is_bound)))
            found.append(
                ("Q" + suffix, cells(quality_factor(f, loss[index]), ".4g", ">", is_bound))
            )
    for one in series_of(Bands, bands):
        if one.headings:
            components = np.reshape(one.of(bands)[index], (len(f), len(one.headings))).T.tolist()
            for heading, values in zip(one.headings, components, strict=True):
                texts = [cell_text(one.column, value, digits) for value in values]
                found.append((printable(heading.format()), texts))
    if bands.gvd is not None and constant is not None:
        values = beta_2(bands.gvd[index], constant).tolist()
        found.append(("beta2 ps^2/mm", [cell_text(column_of("gvd"), x, digits) for x in values]))
    if bands.far_field is not None and np.isfinite(bands.far_field[index]).any():
        for column, values in zip(_ELLIPSE, ellipse_of(bands.far_field[index]), strict=True):
            found.append((column.name, [cell_text(column, value, digits) for value in values]))
    return found
