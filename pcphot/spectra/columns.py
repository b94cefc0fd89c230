"""How a result declares its quantities. JSON, CSV, the printed table and the repr follow."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pcphot.arrays import Array


@dataclass(frozen=True)
class Column:
    """One quantity, which has a value in each row: at each frequency or wave vector.

    A dataclass lists its columns in `COLUMNS`. With `PER`, such as "mode", each of them has an
    array in each row, of any length. An attribute that is None is left out.

    Attributes:
        name: The attribute, and the key in JSON.
        blank: What stands in an array for a value that is unknown, or null in JSON. Its type is
            the column's. Give the type alone, such as `int` or `complex`, if none is unknown.
        headings: What the printed table calls each component. Without any, it is not printed.
            Each {} is filled with the key, and then with the entry's name along each of `per`.
        form: The format of a printed value. By default, as many decimals as the tolerance has.
        components: The CSV headers, where they are not just the name. Several make it a vector.
        keyed: Whether it is a mapping of such columns, which are then called "name:key".
        per: The axes of the array in each row, such as ("to", "from"). Their lengths may change
            from row to row.
        derived: Whether it is a property, which is written but not read back.
        group: A dataclass with `COLUMNS` of its own, if the attribute is one of those.
        names_entries: Whether its values, such as the numbers of diffraction orders, name the
            entries along its axis in CSV and in the table. Otherwise they count from 1.
    """

    name: str
    blank: Any = math.nan
    headings: tuple[str, ...] = ()
    form: str = ""
    components: tuple[str, ...] = ()
    keyed: bool = False
    per: tuple[str, ...] = ()
    derived: bool = False
    group: Any = None
    names_entries: bool = False

    @property
    def dtype(self) -> type:
        return self.blank if isinstance(self.blank, type) else type(self.blank)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value."""
        return (len(self.components),) if len(self.components) > 1 else ()

    def array(self, values: Iterable[Any]) -> Array:
        """A list of values, of which any may be None."""
        filled = [np.full(self.shape, self.blank) if value is None else value for value in values]
        if self.dtype is complex:  # Plain data has [re, im] for each.
            filled = [x if np.shape(x) == self.shape else np.dot(x, [1, 1j]) for x in filled]
        return np.array(filled, self.dtype).reshape(-1, *self.shape)

    def plain(self, values: Sequence[Any] | Array) -> Any:
        """The inverse of `array`. Numbers stay an array, whose blanks are not finite."""
        array: Array = np.asarray(values, self.dtype)
        if self.dtype not in (int, str):
            return array
        blank = np.zeros(array.shape, bool) if self.blank is self.dtype else array == self.blank
        return np.where(blank, np.array(None), array.astype(object)).tolist()


class Series(NamedTuple):
    """A column that some values have: `path` leads to it through groups and keys.

    `axes` names those of its array in each row, and `headings` has its key filled in.
    """

    path: tuple[str, ...]
    column: Column
    axes: tuple[str, ...]
    headings: tuple[str, ...]

    def of(self, holder: Any) -> Any:
        """Its rows, from a dataclass or from the document of one. None if it has none."""
        for name in self.path:
            holder = _part(holder, name)
        return holder


def series_of(declared: Any, holder: Any, path: tuple[str, ...] = ()) -> Iterator[Series]:
    """What `holder` has of the columns of the class `declared`. It may be an instance or a mapping.

    An undeclared `gradient` maps each parameter to the derivatives of some columns, by their names.
    """
    own = (declared.PER,) if hasattr(declared, "PER") else ()
    for column in declared.COLUMNS:
        if (values := _part(holder, column.name)) is None:
            continue
        place, axes = (*path, column.name), tuple(":".join((*path, a)) for a in own + column.per)
        if column.group:
            yield from series_of(column.group, values, place)
        elif column.keyed:
            for key in values if isinstance(values, Mapping) else ():
                headings = tuple(text.replace("{}", _literal(key), 1) for text in column.headings)
                yield Series((*place, key), column, axes, headings)
        else:
            yield Series(place, column, axes, column.headings)
    gradient = _part(holder, "gradient")
    if isinstance(gradient, Mapping) and all(c.name != "gradient" for c in declared.COLUMNS):
        for key, slopes in gradient.items():
            for one in series_of(declared, slopes):
                column = replace(one.column, form="z.5g", derived=False)
                headings = tuple(f"d {text}/d {_literal(key)}" for text in one.headings)
                yield Series(("gradient", key, *one.path), column, one.axes, headings)


def entry_names(series: Sequence[Series], holder: Any, row: int) -> dict[str, list[str]]:
    """The names of the entries along each axis in one row: "1", "2" and so on, or like "-1 0"."""
    names: dict[str, list[str]] = {}
    for one in sorted(series, key=lambda one: not one.column.names_entries):
        if set(one.axes) <= names.keys():
            continue
        values = one.of(holder)[row]
        if one.column.names_entries:
            names[one.axes[0]] = [" ".join(map(str, np.ravel(value))) for value in values]
        for axis in one.axes:
            names.setdefault(axis, [str(n + 1) for n in range(len(values))])
            if not len(values):  # An empty list does not show its further axes.
                break
            values = values[0]
    return {axis: names.get(axis, []) for one in series for axis in one.axes}


def _part(holder: Any, name: str) -> Any:
    return holder.get(name) if isinstance(holder, Mapping) else getattr(holder, name, None)


def _literal(key: str) -> str:
    return key.replace("{", "{{").replace("}", "}}")


class Rows(list):
    """A list with an array for each wave vector, which also takes an array's indices.

    >>> Rows([np.array([0.1, 0.5]), np.array([0.2, 0.4])])[:, 0]
    array([0.1, 0.2])
    """

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, tuple):
            return super().__getitem__(index)
        chosen = self[index[0]] if index and isinstance(index[0], slice | int) else None
        if isinstance(chosen, np.ndarray):
            return chosen[index[1:]]
        if chosen is None:
            return _stacked(self)[index]
        return _stacked(chosen)[(slice(None), *index[1:])]

    @property
    def shape(self) -> tuple[int, ...]:
        return _stacked(self).shape


def _stacked(rows: Sequence[Array]) -> Array:
    lengths = sorted({len(row) for row in rows})
    if len(lengths) > 1:
        raise UnevenRowsError(
            f"these wave vectors have from {lengths[0]} to {lengths[-1]} modes, so they make no "
            "array: take one row at a time, or ask for a count in place of a window"
        )
    return np.array(list(rows))


class UnevenRowsError(TypeError, IndexError, AttributeError):
    """Rows of different lengths were used as an array."""
