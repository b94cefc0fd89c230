"""The numbers that dotted keys name in a crystal file, as the parameters of a design."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.atomic import PathLike
from pcphot.files.crystal.reader import REQUESTS, CrystalFile
from pcphot.files.crystal.shapes import shape_defaults
from pcphot.files.numbers import Values
from pcphot.files.text import naming
from pcphot.files.toml_table import key_name, printable
from pcphot.geometry.shape import Shape
from pcphot.studies.design.design import Design, unit_sizes
from pcphot.studies.jobs import read_job
from pcphot.values import units
from pcphot.values.checks import items, shown, within

Place = tuple[str | int, ...]

_MARK = "\0"
# What a file means by leaving a key out, besides the defaults of a shape's class. A change to a
# supercell leaves the shape's own value.
_DEFAULTS: Mapping[str, Any] = {
    **dict.fromkeys(("angle", "azimuth", "offset", "damping", "resonance", "xy"), 0.0),
    "mu": 1.0,
    "center": [0.0, 0.0],
    "shift": [0.0, 0.0],
}
# Or it gives the same thing in another way.
_EQUIVALENTS: Mapping[tuple[str, str], Callable[[float], float]] = {
    ("epsilon", "index"): lambda n: n * n,
    ("epsilon", "n"): lambda n: n * n,
    ("index", "epsilon"): math.sqrt,
    ("n", "epsilon"): math.sqrt,
    ("radius", "diameter"): lambda d: d / 2,
    ("diameter", "radius"): lambda r: 2 * r,
}


class _Number(NamedTuple):
    """One place in a file, with its value in the key's unit and the kind of its written unit."""

    key: str
    value: float
    kind: str


class FileDesign(Design):
    """The design whose parameters are `keys` of a file, as `--set` takes them.

    Lengths count in a, angles in degrees and frequencies in c/a, however the file writes them. A
    complex number varies in its real part. Where a key with * names numbers that differ, its value
    is their mean, and they all move alike. The `job` says which of the file's tables is read.
    """

    def __init__(self, file: CrystalFile, keys: Sequence[str], job: str = "bands") -> None:
        keys = [keys] if isinstance(keys, str) else items(keys, "a list of keys")
        self._values, self.job = file.values, job
        for key in keys:
            if not isinstance(key, str):
                raise InputError(f"a key must be text, not {shown(key)}")
            if keys.count(key) > 1:
                raise InputError(f"{printable(key)} is given twice")
            file = _spelt_out(file, key, job)
        self.file, self._numbers = file, []
        for key in keys:
            places = _places(file, key)
            with naming(file.path), within(printable(key)):
                self._numbers.append([self._number(place) for place in places])
        start = [math.fsum(n.value for n in some) / len(some) for some in self._numbers]
        super().__init__(lambda x: read_job(job, self.file_at(x)), start, keys)

    @property
    def jobs(self) -> list[str]:
        tables = {key_name(name) for name in self.file.document}
        return list(dict.fromkeys([self.job, "bands", *(job for job in REQUESTS if job in tables)]))

    def for_job(self, job: str) -> FileDesign:
        return self if job == self.job else FileDesign(self.file, self.names, job)

    def parameters_at(self, x: Array) -> dict[str, float]:
        values = self.file_at(x).values
        own = {name: q.value * _unit_size(q.kind, values) for name, q in values.parameters.items()}
        return unit_sizes(values.constant) | own

    def file_at(self, x: Array) -> CrystalFile:
        """The file with these values. A key that keeps its value keeps its expression too."""
        changes = {}
        for numbers, start, value in zip(self._numbers, self.start, x.tolist(), strict=True):
            for number in numbers if value != start else ():
                own = value if math.isclose(number.value, start) else number.value + value - start
                changes[number.key] = self._written(float(own), number.kind)
        return self.file.changed(changes)

    def save(self, x: ArrayLike, path: PathLike) -> None:
        """Write the crystal at x as a crystal file, with the comments of the original."""
        from pcphot.files.crystal.writer import write_crystal_file

        write_crystal_file(self.file_at(self.point(x)), path)

    def evened(self, x: Array) -> FileDesign:
        """The design that starts at x, with each key's value in all its places, as by `--set`."""
        changes = {
            number.key: self._written(value, number.kind)
            for numbers, value in zip(self._numbers, x.tolist(), strict=True)
            for number in numbers
        }
        return FileDesign(self.file.changed(changes), self.names, self.job)

    def value_of(self, text: object) -> float:
        """A number, or a quantity with its unit, in the unit of the keys."""
        value, kind = units.parse_quantity(text, self._values.parameters)
        return value * _unit_size(kind, self._values)

    def _number(self, place: Place) -> _Number:
        given, key = _entry(self.file.document, place), ".".join(map(str, place))
        if isinstance(given, list) and key_name(str(place[0])) == "materials" and len(given) == 2:
            given, key = given[0], f"{key}.0"
        if isinstance(given, list | Mapping):
            first = next(iter(given), 0) if isinstance(given, Mapping) else 0
            raise InputError(f"holds several values; name one, such as {key}.{first}")
        try:
            return _Number(key, self.value_of(given), self._values.kind(given))
        except InputError:
            if isinstance(given, bool) or re.fullmatch(r"[^\W\d][\w. -]*", str(given)):
                raise InputError(f"is {shown(given)} and not a number, so it cannot vary") from None
            if not re.search(r"\b[xy]\b", str(given)):
                raise
            raise InputError(
                "is a formula in x and y; to vary a number in it, make that a parameter"
            ) from None

    def _written(self, value: float, kind: str) -> float | str:
        if kind == "number":
            return value
        unit = {"length": "nm", "angle": "deg", "frequency": "THz"}[kind]
        return f"{value / _unit_size(kind, self._values) / units.UNITS[unit].value:.15g} {unit}"


def _unit_size(kind: str, values: Values) -> float:
    """A metre in a, a hertz in c/a, or 1."""
    if kind in ("number", "angle"):
        return 1.0
    constant = units.known_constant(values.constant)
    return 1 / constant if kind == "length" else constant / units.SPEED_OF_LIGHT


def _spelt_out(file: CrystalFile, key: str, job: str) -> CrystalFile:
    """The same crystal, from a file that writes out what `key` names."""
    parent = re.fullmatch(r"(.*\.(?:center|centre|shift))(?:\.[01*]|\[[01*]\])", key, re.IGNORECASE)
    changes = {}
    for place in _places(file, parent[1] if parent else key):
        holder, name = _entry(file.document, place[:-1]), key_name(str(place[-1]))
        given, dotted = _entry(holder, place[-1:]), ".".join(map(str, place))
        with naming(file.path), within(printable(key)):
            if given is None:
                changes[dotted] = _implied(name, holder or {}, "change" in place, file.values)
            elif isinstance(given, str) and re.fullmatch(r"[-+\d.eE\s]+[ij]\s*", given):
                changes[dotted] = file.values.complex_number(given)
    spelt = file.changed(changes) if changes else file
    if any(key_name(dotted.rpartition(".")[2]) == "center" for dotted in changes):
        before, after = (read_job(job, one)[0].shapes for one in (file, spelt))
        with naming(file.path), within(printable(key)):
            _check_origins(before, after)
    return spelt


def _check_origins(before: Sequence[Shape], after: Sequence[Shape]) -> None:
    """Giving a polygon a centre leaves it in place, but moves the origin of its profile."""
    for old, new in zip(before, after, strict=True):
        if old.material.profile is not None and old.origin != new.origin:
            raise InputError(
                f"without a center, x and y in {old.material.name} count from the shape's "
                "centroid; write its center in the file, and its points from there"
            )


def _implied(name: str, table: Mapping[str, Any], in_change: bool, values: Values) -> Any:
    for other, given in table.items():
        if convert := _EQUIVALENTS.get((name, key_name(other))):
            if name in ("radius", "diameter"):
                return convert(values.length(given))
            if "poles" not in table and values.number(given) > 0:
                return convert(values.number(given))
    if not in_change and name in (defaults := shape_defaults(table)):
        return defaults[name]
    if name not in _DEFAULTS or (in_change and name != "shift"):
        raise InputError("the file does not give it; write its value there, or --set it")
    return _DEFAULTS[name]


def _places(file: CrystalFile, key: str) -> list[Place]:
    """Where `--set` would write."""
    return list(_marked(file.changed({key: _MARK}).document, ()))


def _marked(value: object, place: Place) -> Iterator[Place]:
    if isinstance(value, Mapping | list):
        for name, entry in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _marked(entry, (*place, name))
    elif value == _MARK:
        yield place


def _entry(document: Any, place: Place) -> Any:
    """The value there, or None."""
    for name in place:
        document = document[int(name)] if isinstance(document, list) else (document or {}).get(name)
    return document
