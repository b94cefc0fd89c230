"""Tables of n and k, or of ε, as instruments and spreadsheets save them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.materials.headers import Heading, read_heading
from pcphot.files.materials.number_table import COMMENT, read_numbers, readings, split_cells
from pcphot.materials.measured import Measured, from_columns
from pcphot.values import limits, units
from pcphot.values.checks import shown

_HEADER = 'a header such as "wavelength (nm), n, k" or "energy (eV), eps1, eps2"'
_MISSING = {"-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_STATISTIC = re.compile(r"(?i)(grand |sub)?total|sum|mean|average|median|min|max|count|st\w*d")
_DELIMITERS = "\t;|, "
_LOSS = {"n": "k", "Re ε": "Im ε"}
_MOST_LINES_OF_TEXT = 2000


@dataclass
class _Block:
    """A header and the rows under it. The database's export has one for n and one for k."""

    titles: list[str]
    headings: list[Heading]
    rows: list[tuple[str, list[str]]] = field(default_factory=list)

    def axis_for(self, column: int) -> int:
        """The nearest axis to the left of a column, among those with a unit if there are any."""
        axes = [index for index, heading in enumerate(self.headings) if heading.is_axis]
        axes = [index for index in axes if self.headings[index].unit] or axes
        return max((index for index in axes if index < column), default=axes[0])

    @property
    def values(self) -> list[int]:
        return [index for index, heading in enumerate(self.headings) if heading.is_value]


def parse_table(text: str, source: str, unit: str | None = None) -> Measured:
    """The data in a table. `unit` is that of its wavelengths, if the header does not say."""
    numbered = enumerate(text.split("\n"), 1)
    lines = [(f"line {n}: ", line) for n, line in numbered if line.strip(" \t,;|\"'\u00a0")]
    limits.at_most(len(lines), limits.TABLE_ROWS, "rows")
    delimiter = _delimiter([line for _, line in lines])
    found: dict[str, list[Array]] = {}
    note = ""
    for block in _blocks(lines, delimiter, unit):
        _check_columns(block)
        used = sorted({*block.values, *map(block.axis_for, block.values)})
        rows = [(place, [cells[column] for column in used]) for place, cells in block.rows]
        table = dict(zip(used, read_numbers(rows, point_first=delimiter == ",").T, strict=True))
        for column in block.values:
            given = np.flatnonzero(~np.isnan(table[column]))
            if not len(given):
                raise InputError(f"the column {shown(block.titles[column])} has no values")
            axis, along = block.headings[block.axis_for(column)], table[block.axis_for(column)]
            for row in given[~(along[given] > 0)][:1]:
                raise InputError(f"{rows[row][0]}the {axis.name} must be a positive number")
            axis_unit, note = _unit(axis, unit, along[given])
            with np.errstate(all="ignore"):
                metres = 1 / units.to_frequency(along[given], axis_unit, 1.0)
            parts = found.setdefault(block.headings[column].name, [])
            parts.append(np.array([metres, table[column][given]]))
    names = _chosen(set(found))
    columns = {name: tuple(np.hstack(found[name])) for name in names}
    return from_columns(source, f"a table of {' and '.join(names)}{note}", columns)


def _chosen(present: set[str]) -> list[str]:
    for real, loss in _LOSS.items():
        if {real, loss} <= present:
            return [real, loss]
    if present and present <= set(_LOSS):
        return ["n" if "n" in present else "Re ε"]
    raise InputError(f"needs values of n, of n and k, or of ε, under {_HEADER}")


def _delimiter(lines: list[str]) -> str:
    """The delimiter that best turns the lines into numbers."""
    sample = [line[:1000] for line in lines[:: len(lines) // 100 + 1]]

    def score(delimiter: str) -> float:
        rows = ([bool(readings(c)) for c in split_cells(line, delimiter) if c] for line in sample)
        return sum(sum(row) / len(row) for row in rows if sum(row) > 1)

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    # Where a tab or a semicolon splits the rows at all, commas and spaces are inside the cells.
    best = max(scores, key=lambda delimiter: scores[delimiter])
    return next((d for d in "\t;|" if scores[d] > scores[best] / 2), best)


def _blocks(lines: list[tuple[str, str]], delimiter: str, unit: str | None) -> list[_Block]:
    blocks: list[_Block] = []
    rows = [(place, line, split_cells(line, delimiter)) for place, line in lines]
    text_lines = 0
    for place, line, cells in rows:
        if blocks and _is_data(blocks[-1], cells):
            blocks[-1].rows.append((place, _fitted(cells, blocks[-1], delimiter, place)))
        elif (text_lines := text_lines + 1) > _MOST_LINES_OF_TEXT:
            if blocks:
                raise InputError(f"{place}too many lines do not fit the header")
            break
        elif block := _header(line, delimiter):
            blocks.append(block)
        elif blocks and re.fullmatch(r"[-+.]?\d[-+.,;|\d\seE]*", line.strip()):
            raise InputError(f"{place}{shown(line)} does not fit the columns of the header")
        elif blocks and not blocks[-1].rows:
            _add_units(blocks[-1], cells)
    if not blocks:
        return [_without_header(rows, unit)]
    if not any(block.rows for block in blocks):
        raise InputError("has no rows of numbers under its header")
    return [block for block in blocks if block.rows]


def _is_data(block: _Block, cells: list[str]) -> bool:
    """Whether a line is meant as a row of numbers, and is no comment, unit, total or footnote."""
    axes = {block.axis_for(column) for column in block.values}
    along = [cells[axis] for axis in axes if axis < len(cells)]
    if not cells or re.match(COMMENT, cells[0]):
        return False
    if any(map(readings, along)):
        return True
    values = any(readings(cells[column]) for column in block.values if column < len(cells))
    return values and not any(map(_STATISTIC.match, along))


def _fitted(cells: list[str], block: _Block, delimiter: str, place: str) -> list[str]:
    """One cell for each heading."""
    width = len(block.headings)
    if any(map(readings, cells[width:])) or (delimiter == " " and len(cells) < width):
        advice = "; with decimal commas, put semicolons between the columns" * (delimiter == ",")
        raise InputError(f"{place}has {len(cells)} columns under a header of {width}{advice}")
    cells = cells + [""] * width
    return ["" if cell.casefold() in _MISSING else cell for cell in cells[:width]]


def _header(line: str, delimiter: str) -> _Block | None:
    """A new block, if the line names an axis and a value. A comment may have its own delimiter."""
    line = re.sub(r"^ *(?:#+|%+|//) *(?=[^\t,;| ])", "", line[:2000])
    for separator in dict.fromkeys(delimiter + _DELIMITERS):
        titles = split_cells(line, separator)
        if separator == " ":  # A unit in brackets belongs to the word before it.
            titles = split_cells(re.sub(r"\s+(?=[(\[/])", "", line), " ")
        while titles and not titles[-1]:
            titles.pop()
        block = _Block(titles, [read_heading(title) for title in titles[:100]])
        prose = separator == " " and len(titles) > 2 * sum(bool(h.name) for h in block.headings) - 2
        if block.values and any(heading.is_axis for heading in block.headings) and not prose:
            return block
    return None


def _add_units(block: _Block, cells: list[str]) -> None:
    """Take the units from a second line of the header."""
    for column, (heading, cell) in enumerate(zip(block.headings, cells, strict=False)):
        if heading.is_axis and (stated := read_heading(cell)).unit:
            block.headings[column] = stated


def _without_header(rows: list[tuple[str, str, list[str]]], unit: str | None) -> _Block:
    """Bare numbers, which are the axis in `unit`, then n, and then k."""
    numeric = [sum(map(bool, map(readings, cells))) > 1 for _, _, cells in rows[:1000]]
    if not any(numeric):
        raise InputError(f"has no rows of numbers under {_HEADER}")
    start = numeric.index(True)
    width = sum(map(bool, rows[start][2]))
    above = rows[start - 1] if start else None
    if above and sum(map(bool, above[2])) == width and not above[1].startswith(("#", "%")):
        raise InputError(f"{above[0]}cannot tell the columns from {shown(above[1])}; use {_HEADER}")
    if unit is None or width > 3:
        raise InputError(f'needs {_HEADER}; or a unit, such as "nm", for columns of λ, n and k')
    headings = [Heading("wavelength"), Heading("n"), Heading("k")][:width]
    block = _Block([heading.name for heading in headings], headings)
    block.rows = [(p, _fitted(c, block, " ", p)) for p, _, c in rows if _is_data(block, c)]
    return block


def _check_columns(block: _Block) -> None:
    """Refuse columns that would be misread: one given twice, or loss under an unknown name."""
    names = [block.headings[column].name for column in block.values]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the header has {names.count(name)} columns of {name}; keep one")
    if set(names) & set(_LOSS.values()):
        return
    for column in range(block.values[0], len(block.headings)):
        if not block.headings[column].name and readings(block.rows[0][1][column]):
            raise InputError(
                f"cannot tell whether the column {shown(block.titles[column])} is the loss; "
                "call it k or eps2, or leave it out"
            )


def _unit(axis: Heading, given: str | None, values: Array) -> tuple[str, str]:
    """The unit of an axis, and a remark if it had to be inferred."""
    if axis.unit and given and axis.unit != given:
        raise InputError(f"the header's unit is {axis.unit}, not {given}")
    if unit := axis.unit or given:
        return unit, ""
    unit = {"energy": "eV", "wavenumber": "1/cm"}.get(axis.name)
    if axis.name == "wavelength" and values.max() < 500 * values.min():
        # A wrong guess moves such a table off its own range, so that no window can be misread.
        unit = "um" if 0.05 < values.min() < 20 else "nm" if 100 <= values.min() < 1800 else None
    if unit is None:
        raise InputError(f"the header gives no unit for the {axis.name}; use {_HEADER}")
    return unit, f" (the header has no unit: taken as {unit})"
