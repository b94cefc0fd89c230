"""Values in a stored result, which may be damaged, read with a check of each."""

from __future__ import annotations

from typing import Any

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError

Document = dict[str, Any]

_REQUIRED = object()


class Entry:
    """A value in a document, which names its place when it is not what it should be."""

    def __init__(self, value: Any, place: str = "") -> None:
        self.value, self.place = value, place

    def fault(self, what: str) -> InputError:
        return InputError(f"the result is damaged: {self.place or 'it'} {what}")

    def of(self, kind: type, name: str) -> Any:
        if type(self.value) is not kind:
            raise self.fault(f"should be {name}")
        return self.value

    def get(self, key: str, default: Any = _REQUIRED) -> Entry:
        entry = Entry(self.of(dict, "a table").get(key, default), f"{self.place}.{key}".strip("."))
        if entry.value is _REQUIRED:
            raise entry.fault("is missing")
        return entry

    def with_defaults(self, **defaults: Any) -> Entry:
        """This table, with the values that its missing keys stand for."""
        return Entry(defaults | self.of(dict, "a table"), self.place)

    def optional(self, key: str) -> Entry | None:
        entry = self.get(key, None)
        return None if entry.value is None else entry

    def table(self) -> dict[str, Entry]:
        return {key: self.get(key) for key in self.of(dict, "a table")}

    def items(self) -> list[Entry]:
        return [Entry(v, f"{self.place}[{i}]") for i, v in enumerate(self.of(list, "a list"))]

    def text(self) -> str:
        return self.of(str, "text")

    def integer(self) -> int:
        if abs(self.of(int, "a whole number")) >= 2**63:
            raise self.fault("is too large")
        return self.value

    def flag(self) -> bool:
        return self.of(bool, "true or false")

    def number(self, null: float | None = None) -> float:
        return float(self.array((), null))

    def point(self, null: float | None = None) -> Point:
        first, second = self.array((2,), null).tolist()
        return first, second

    def array(self, shape: tuple[int, ...], null: float | None = None) -> Array:
        """Numbers of this shape, -1 standing for any length. `null` replaces a missing one."""
        cells = np.array(self.value, dtype=object)
        if cells.size == 0 and len(shape) == 2:
            cells = cells.reshape(0, shape[1])
        fits = cells.ndim == len(shape) and all(
            wanted in (-1, length) for wanted, length in zip(shape, cells.shape, strict=True)
        )
        if fits and all(
            null is not None if x is None else type(x) in (int, float) and abs(x) < 1e308
            for x in cells.flat
        ):
            return np.reshape([null if x is None else float(x) for x in cells.flat], cells.shape)
        size = " × ".join("n" if length < 0 else str(length) for length in shape)
        raise self.fault(f"should be {size} numbers" if shape else "should be a number")
