"""The polygons on one layer of a GDSII file."""

from __future__ import annotations

import re
import struct
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.text import naming, read_bytes
from pcphot.values import limits
from pcphot.values.checks import one_of, shown

LayerName = tuple[int, int]
"""A layer's number and its datatype."""

MOST_BYTES = 200_000_000
MOST_POLYGONS = 200_000
MOST_VERTICES = 20_000_000
_DEEPEST = 100  # Cells within cells

_HEADER = b"\x00\x06\x00\x02"
_UNITS, _END_LIBRARY, _BEGIN_CELL, _CELL_NAME, _END_CELL = 3, 4, 5, 6, 7
_POINTS, _END_ELEMENT, _REFERRED_NAME, _COLUMNS_ROWS = 16, 17, 18, 19
# Each kind of element, with its fewest points and the other records that it must have:
# boundary, path, reference, array of references, text, node and box.
_ELEMENTS: dict[int, tuple[int, set[int]]] = {
    8: (3, set()),
    9: (1, set()),
    10: (1, {_REFERRED_NAME}),
    11: (3, {_REFERRED_NAME, _COLUMNS_ROWS}),
    12: (1, set()),
    21: (1, set()),
    45: (3, set()),
}
# KLayout keeps its notes on parametrised cells in a top cell of this name.
_NO_DRAWING = "$$$CONTEXT_INFO$$$"


class MaskLayer(NamedTuple):
    """The vertices of `polygons` are x + iy, in steps of the `grid`, which is in metres."""

    name: LayerName
    polygons: list[Array]
    grid: float


def import_gdstk() -> Any:
    try:
        import gdstk
    except ImportError:
        raise InputError("a GDS file needs gdstk: pip install gdstk") from None
    return gdstk


def layer_name(given: object) -> LayerName:
    """From 1, [1, 0] or "1/0". The datatype is 0 by default."""
    text = "/".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    if not (found := re.fullmatch(r"\s*(\d{1,5})\s*(?:[/:]\s*(\d{1,5})\s*)?", text)):
        raise InputError(f'must be such as 1, or "1/0" with a datatype, not {shown(given)}')
    return int(found[1]), int(found[2] or 0)


def read_layer(path: Path, layer: LayerName | None, cell: str | None) -> MaskLayer:
    """All that a cell draws on a layer, through its references too. Paths become polygons.

    Either may be None if the file has only one top cell, or that cell only one layer.
    """
    gdstk = import_gdstk()
    with naming(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of records that draw nothing, and of missing cells.
        _check_records(read_bytes(path, MOST_BYTES + 1))
        try:
            _, grid = gdstk.gds_units(str(path))
            if not 1e-15 < grid < 1:
                raise InputError(f"is damaged: its grid is {grid:g} m")
            library = gdstk.read_gds(str(path), unit=grid)
            top = _chosen_cell(library, cell)
        except (OSError, RuntimeError, TypeError, UnicodeError) as error:
            raise InputError(f"is a damaged GDS file ({error})") from None
        counts = _counts(top, {}, ())
        held = sorted({name for name, _ in counts})
        if layer is None and len(held) == 1:
            layer = held[0]
        if layer is None or layer not in held:
            listed = ", ".join(f"{number}/{datatype}" for number, datatype in held[:20]) or "none"
            wanted = "name a layer" if layer is None else "there is no layer {}/{}".format(*layer)
            raise InputError(f"{wanted}; the cell {shown(top.name)} draws on: {listed}")
        try:
            limits.at_most(counts[layer, "polygons"], MOST_POLYGONS, "polygons")
            limits.at_most(counts[layer, "vertices"], MOST_VERTICES, "vertices")
        except InputError as error:
            raise InputError(f"{error}; name a smaller cell of the file") from None
        drawn = top.get_polygons(layer=layer[0], datatype=layer[1])
        return MaskLayer(layer, [polygon.points @ [1, 1j] for polygon in drawn], grid)


def _check_records(content: bytes) -> None:
    """Refuse a file that is cut short or out of order. gdstk trusts it, and could crash."""
    if not content.startswith(_HEADER):
        others = {b"%SEMI-OASIS": "; save this OASIS file as one", b"\x1f\x8b": "; unpack it first"}
        advice = "".join(text for start, text in others.items() if content.startswith(start))
        raise InputError(f"is not a GDSII file{advice}")
    limits.at_most(len(content), MOST_BYTES, "bytes")
    place, in_cell, named, element = 0, False, False, None
    sizes: Counter[int] = Counter()
    while place + 4 <= len(content):
        size, record = struct.unpack_from(">HB", content, place)
        sound = size >= 4 and size % 2 == 0
        if record == _END_LIBRARY and not in_cell:
            return
        if record == _BEGIN_CELL:
            sound, in_cell, named = sound and not in_cell, True, False
        elif record == _CELL_NAME:
            sound, named = sound and in_cell and not named and size > 4, True
        elif record == _END_CELL:
            sound, in_cell = sound and in_cell and named and element is None, False
        elif record in _ELEMENTS:
            sound, element = sound and in_cell and named and element is None, record
            sizes.clear()
        elif record == _END_ELEMENT:
            points, needed = _ELEMENTS.get(element or 0, (0, {-1}))
            sound &= sizes[_POINTS] >= 8 * points and all(sizes[other] for other in needed)
            element = None
        else:
            sound &= record != _END_LIBRARY and (record != _UNITS or size == 20)
            sizes[record] += size - 4
        if not sound:
            raise InputError(f"is damaged: the record at byte {place:,} makes no sense there")
        place += size
    raise InputError("is cut short: it ends before its last record")


def _chosen_cell(library: Any, name: str | None) -> Any:
    cells = {cell.name: cell for cell in library.cells}
    if name is not None:
        return cells[one_of(name, cells, "cell")]
    tops = sorted(cell.name for cell in library.top_level() if cell.name != _NO_DRAWING)
    if len(tops) != 1:
        listed = ", ".join(map(shown, tops[:20])) or "none"
        raise InputError(f"name a cell; the file's top cells are: {listed}")
    return cells[tops[0]]


def _counts(cell: Any, known: dict[str, Counter], above: tuple[str, ...]) -> Counter:
    """The polygons and vertices on each layer once a cell is flat, without making it so."""
    if isinstance(cell, str):
        raise InputError(f"refers to the cell {shown(cell)}, which it does not hold")
    if cell.name in above or len(above) > _DEEPEST:
        raise InputError(f"the cell {shown(cell.name)} lies within itself, or too deep")
    if cell.name not in known:
        counts: Counter = Counter()
        for polygon in cell.get_polygons(depth=0):
            name = polygon.layer, polygon.datatype
            counts.update({(name, "polygons"): 1, (name, "vertices"): polygon.size})
        for reference in cell.references:
            inner = _counts(reference.cell, known, (*above, cell.name))
            copies = max(reference.repetition.size, 1)
            counts.update({key: copies * count for key, count in inner.items()})
        known[cell.name] = counts
    return known[cell.name]
