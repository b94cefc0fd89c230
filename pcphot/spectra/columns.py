"""The table of what a band structure can hold for each mode.

JSON, CSV, the printed table and checkpoints all follow it. A new quantity is a line here and a
field of `Bands`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcphot.arrays import Array


@dataclass(frozen=True)
class Column:
    """One quantity of each mode.

    Attributes:
        name: The field of `Bands`, and the key in JSON.
        blank: What stands in an array for a value that is unknown, or null in JSON. Its type is
            the column's.
        headings: What the printed table calls each component. Without any, it is not printed.
        form: The format of a printed value.
        components: The CSV headers, where they are not just the name. Two make it a vector.
        keyed: Whether it is a mapping of such columns, which are then called "name:key".
    """

    name: str
    blank: Any = math.nan
    headings: tuple[str, ...] = ()
    form: str = ""
    components: tuple[str, ...] = ()
    keyed: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one mode's value."""
        return (len(self.components),) if len(self.components) > 1 else ()

    def array(self, values: Iterable[Any]) -> Array:
        """The values of some modes, of which any may be None."""
        filled = [self.blank if value is None else value for value in values]
        return np.array(filled, type(self.blank)).reshape(-1, *self.shape)

    def plain(self, values: Sequence[Any] | Array) -> Any:
        """The inverse of `array`. Numbers stay an array, whose blanks are not finite."""
        if isinstance(self.blank, float | bool):
            return np.asarray(values)
        return [None if value == self.blank else value for value in self.array(values).tolist()]


COLUMNS = (
    Column("frequency"),
    Column("imag"),
    Column("imag_first_order"),
    Column("error", math.inf),
    Column("velocity", math.nan, ("vx/c", "vy/c"), "z.5f", ("velocity_x", "velocity_y")),
    # In CSV, `label` is the wave vector's name.
    Column("label", "", ("label",), "s", ("symmetry",)),
    Column("parity", 0, ("parity",), "+d"),
    Column("branch", -1),
    Column("guided", False, ("guided",)),
    Column("position", math.nan, ("position",), "z.2f"),
    Column("confinement", math.nan, ("confinement",), ".2f"),
    Column("energy", math.nan, ("energy in {}",), ".3f", keyed=True),
    Column("fit_error", math.nan, ("fit error",), ".1e"),
    Column("of_fit", False, ("of the fit",)),
    Column("loss_of_fit", False, ("Q of the fit",)),
    Column("gradient", math.nan, ("df/d {}",), "z.5g", keyed=True),
    Column("imag_gradient", math.nan, ("d Im f/d {}",), "z.5g", keyed=True),
)
_BY_NAME = {column.name: column for column in COLUMNS}


def column_of(name: str) -> Column:
    """The column for a name such as "parity" or "gradient:shapes.0.radius"."""
    return _BY_NAME[name.partition(":")[0]]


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
