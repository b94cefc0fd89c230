"""The layout of a table of optical constants: its delimiter, its headers and their rows."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from pcphot.errors import InputError
from pcphot.files.materials.headers import Heading, read_heading
from pcphot.files.materials.number_table import COMMENT, readings, split_cells
from pcphot.values.checks import shown

HEADER = 'a header such as "wavelength (nm), n, k" or "energy (eV), eps1, eps2"'
_MISSING = {"-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_STATISTIC = re.compile(r"(?i)(grand |sub)?total|sum|mean|average|median|min|max|count|st\w*d")
_DELIMITERS = "\t;|, "
_MOST_LINES_OF_TEXT = 2000


@dataclass
class Block:
    """A header and the rows under it. The database's export has one for n and one for k."""

    titles: list[str]
    headings: list[Heading]
    rows: list[tuple[str, list[str]]] = field(default_factory=list)
    unreadable: dict[int, str] = field(default_factory=dict)

    def add(self, place: str, cells: list[str], delimiter: str) -> None:
        """A row with one cell for each heading. One that does not fit is noted, and left empty."""
        width = len(self.headings)
        if any(map(readings, cells[width:])) or (delimiter == " " and len(cells) < width):
            advice = "; with decimal commas, put semicolons between the columns" * (
                delimiter == ","
            )
            problem = f"{place}has {len(cells)} columns under a header of {width}{advice}"
            self.unreadable[len(self.rows)], cells = problem, []
        cells = (cells + [""] * width)[:width]
        self.rows.append((place, ["" if cell.casefold() in _MISSING else cell for cell in cells]))

    def axis_for(self, column: int) -> int:
        """The nearest axis to the left of a column, among those with a unit if there are any."""
        axes = [index for index, heading in enumerate(self.headings) if heading.is_axis]
        axes = [index for index in axes if self.headings[index].unit] or axes
        return max((index for index in axes if index < column), default=axes[0])

    @property
    def values(self) -> list[int]:
        return [index for index, heading in enumerate(self.headings) if heading.is_value]


def find_delimiter(lines: list[str]) -> str:
    """The delimiter that best turns the lines into numbers."""
    sample = [line[:1000] for line in lines[:: len(lines) // 100 + 1]]

    def score(delimiter: str) -> float:
        rows = ([bool(readings(c)) for c in split_cells(line, delimiter) if c] for line in sample)
        return sum(sum(row) / len(row) for row in rows if sum(row) > 1)

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    # Where a tab or a semicolon splits the rows at all, commas and spaces are inside the cells.
    best = max(scores, key=lambda delimiter: scores[delimiter])
    return next((d for d in "\t;|" if scores[d] > scores[best] / 2), best)


def find_blocks(lines: list[tuple[str, str]], delimiter: str, unit: str | None) -> list[Block]:
    blocks: list[Block] = []
    rows = [(place, line, split_cells(line, delimiter)) for place, line in lines]
    text_lines = 0
    for place, line, cells in rows:
        if blocks and _is_data(blocks[-1], cells):
            blocks[-1].add(place, cells, delimiter)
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


def _is_data(block: Block, cells: list[str]) -> bool:
    """Whether a line is meant as a row of numbers, and is no comment, unit, total or footnote."""
    axes = {block.axis_for(column) for column in block.values}
    along = [cells[axis] for axis in axes if axis < len(cells)]
    if not cells or re.match(COMMENT, cells[0]):
        return False
    if any(map(readings, along)):
        return True
    values = any(readings(cells[column]) for column in block.values if column < len(cells))
    return values and not any(map(_STATISTIC.match, along))


def _header(line: str, delimiter: str) -> Block | None:
    """A new block, if the line names an axis and a value. A comment may have its own delimiter."""
    line = re.sub(r"^ *(?:#+|%+|//) *(?=[^\t,;| ])", "", line[:2000])
    for separator in dict.fromkeys(delimiter + _DELIMITERS):
        titles = split_cells(line, separator)
        if separator == " ":  # A unit in brackets belongs to the word before it.
            titles = split_cells(re.sub(r"\s+(?=[(\[/])", "", line), " ")
        while titles and not titles[-1]:
            titles.pop()
        block = Block(titles, [read_heading(title) for title in titles[:100]])
        prose = separator == " " and len(titles) > 2 * sum(bool(h.name) for h in block.headings) - 2
        if block.values and any(heading.is_axis for heading in block.headings) and not prose:
            return block
    return None


def _add_units(block: Block, cells: list[str]) -> None:
    """Take the units from a second line of the header."""
    for column, (heading, cell) in enumerate(zip(block.headings, cells, strict=False)):
        if heading.is_axis and (stated := read_heading(cell)).unit:
            block.headings[column] = stated


def _without_header(rows: list[tuple[str, str, list[str]]], unit: str | None) -> Block:
    """Bare numbers, which are the axis in `unit`, then n, and then k."""
    numeric = [sum(map(bool, map(readings, cells))) > 1 for _, _, cells in rows[:1000]]
    if not any(numeric):
        raise InputError(f"has no rows of numbers under {HEADER}")
    start = numeric.index(True)
    width = sum(map(bool, rows[start][2]))
    above = rows[start - 1] if start else None
    if above and sum(map(bool, above[2])) == width and not above[1].startswith(("#", "%")):
        raise InputError(f"{above[0]}cannot tell the columns from {shown(above[1])}; use {HEADER}")
    if unit is None or width > 3:
        raise InputError(f'needs {HEADER}; or a unit, such as "nm", for columns of λ, n and k')
    headings = [Heading("wavelength"), Heading("n"), Heading("k")][:width]
    block = Block([heading.name for heading in headings], headings)
    for place, _, cells in rows:
        if _is_data(block, cells):
            block.add(place, cells, " ")
    return block
