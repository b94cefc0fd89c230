"""TOML as people type it, and tables whose keys may be in any letter case."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from pcphot.errors import InputError
from pcphot.values.checks import BadValueError, items, shown, suggestion, within

T = TypeVar("T")

_SYNONYMS = {
    "cell": "cells",
    "centre": "center",
    "polarisation": "polarization",
    "eps": "epsilon",
    "permittivity": "epsilon",
    "ε": "epsilon",
    "permeability": "mu",
    "μ": "mu",
}
# Keys of other programs, and those in the wrong table, with what pcphot has for them.
_ELSEWHERE = {
    "kz k_z beta": "the wave vector along the rods is kz in [bands]",
    "slab": "[slab] is a table of its own",
    "height depth z": "a slab has a thickness, and a shape in it may have z = [low, high]",
    "substrate cladding": "what surrounds a slab is slab.above and slab.below",
    "pml boundary boundaries absorber": "supercell.open lets light leave, with no absorber to tune",
}
# Keys that ask for what docs/limits.md rules out.
_BEYOND_LIMITS = {
    "chi2 chi3 n2 kerr nonlinear": "materials are linear",
    "chirality chiral bianisotropy nonlocal hydrodynamic": "materials are local, "
    "with ε and μ alone",
}
_TYPOGRAPHY = str.maketrans("“”„‘’−\u00a0\u202f\u2009\u3000", '"""\'\'-    ')
_HINTS = (
    (r'"[^"]*\\', "write / between folders"),
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "write a decimal point, not a comma"),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on each side"),
    (
        r"[=\[,]\s*(?!true|false)([^\W\d]\w*+(?!\s*=)|[-\d.]+\s*[/*^a-df-zµμ°])",
        'names, fractions and units need quotes, as in "1/3" or "500 nm"',
    ),
)


def parse_toml(text: str) -> dict[str, Any]:
    """Valid TOML as it stands; else with a word processor's signs and `True` put right."""
    repaired = text
    for _ in range(2):
        try:
            return tomllib.loads(repaired)
        except tomllib.TOMLDecodeError as error:
            problem = str(error)
        except (RecursionError, ValueError):
            raise InputError("is not valid TOML: a value is too long or too deep") from None
        repaired = re.sub(
            r"(?i)=[ \t]*(true|false)\b", lambda word: word[0].lower(), text.translate(_TYPOGRAPHY)
        )
    if found := re.search(r"at line (\d+)", problem):
        line = text.split("\n")[int(found[1]) - 1].strip()[:200]
        hints = [hint for pattern, hint in _HINTS if "=" in line and re.search(pattern, line)]
        problem += f" in {shown(line)}" + (f"; {hints[0]}" if hints else "")
    raise InputError(f"is not valid TOML: {problem}")


def key_name(key: str) -> str:
    """The spelling of a key that the documentation uses."""
    name = re.sub(r"[- ]", "_", key.strip().casefold())
    return _SYNONYMS.get(name, name)


def printable(key: str) -> str:
    return key if key.isprintable() and 0 < len(key) <= 60 else shown(key)


def as_table(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table, not {shown(value)}")
    return value


def each(value: object, read: Callable[[Any], T]) -> list[T]:
    """Read every entry of a list. A lone table counts as a list of one."""
    results = []
    for index, entry in enumerate([value] if isinstance(value, Mapping) else items(value)):
        with within(f"[{index}]"):
            results.append(read(entry))
    return results


class Table:
    """A table with known keys. Errors in reading a value come out with its key in front."""

    def __init__(self, value: object, keys: Iterable[str]) -> None:
        known = list(keys)
        self._values: dict[str, Any] = {}
        for key, entry in as_table(value).items():
            name = key_name(key)
            if name not in known:
                raise BadValueError(printable(key), "unknown key" + _advice(name, known))
            if name in self._values:
                raise BadValueError(name, "is given twice")
            self._values[name] = entry

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def need(self, key: str, read: Callable[[Any], T]) -> T:
        if key not in self:
            raise BadValueError(key, "is missing")
        with within(key):
            return read(self._values[key])

    def get(self, key: str, read: Callable[[Any], T]) -> T | None:
        return self.need(key, read) if key in self else None

    def present(self, **readers: Callable[[Any], Any]) -> dict[str, Any]:
        """The values of those of the keys that are there, to pass on as keyword arguments."""
        return {key: self.need(key, read) for key, read in readers.items() if key in self}

    def exclude(self, key: str, *others: str) -> None:
        for other in others:
            if key in self and other in self:
                raise BadValueError(other, f"cannot be given together with {key}")


def _advice(name: str, known: list[str]) -> str:
    if name in ("background", "shapes", "mesh") and "lattice" not in known:
        return f"; {name} belongs at the top of the file, before the first [table]"
    for keys, hint in _ELSEWHERE.items():
        if name in keys.split():
            return f"; {hint}"
    for keys, limit in _BEYOND_LIMITS.items():
        if name in keys.split():
            return f"; this is past a limit of pcphot: {limit}"
    return suggestion(name, known)
