"""The [materials] of a crystal file."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.errors import InputError
from pcphot.files.crystal.poles import pole_unit, read_poles
from pcphot.files.numbers import Values, boolean
from pcphot.files.text import Folder
from pcphot.files.toml_table import Table, as_table, key_name, printable
from pcphot.materials.models import AIR, PEC, Material, Tensor
from pcphot.materials.scalar import Scalar
from pcphot.materials.tensor import COUPLING, ENTRIES
from pcphot.spectra.sweep import Sweep
from pcphot.values import limits
from pcphot.values.checks import BadValueError, one_of, spelled, within
from pcphot.values.formulas import formula_of

if TYPE_CHECKING:
    from pcphot.materials.measured import Measured

log = logging.getLogger(__name__)

BUILT_IN = {"air": AIR, "vacuum": AIR, "pec": PEC}
_SOURCES = ("file", "grid", "epsilon", "index", "n")
_KEYS = (*_SOURCES, "poles", "unit", "real_part", "at", "mu", "angle", "placement")


class Materials:
    """Reads the materials, each after those that its entries name.

    Measured data are fitted for `sweep` if their material is among the `drawn` words, or is named
    by one that is. Otherwise, and without a sweep, they are interpolated at real f.
    """

    def __init__(
        self,
        given: object,
        values: Values,
        folder: Folder,
        sweep: Sweep | None,
        drawn: Collection[str] | None,
    ) -> None:
        self._entries, self._values, self._folder = as_table(given), values, folder
        limits.at_most(len(self._entries), limits.MATERIALS, "materials")
        self._sweep = sweep
        self._drawn = set(self._entries) if drawn is None else self.named_by(drawn)
        self.measured: dict[str, Measured] = {}
        self.by_name: dict[str, Material] = {}
        # An entry may name only a scalar material, which itself names none.
        for name in sorted(self._entries, key=lambda name: bool(self._parts(name))):
            with within(printable(name)):
                self.by_name[name] = self._material(name, Table(self._entries[name], _KEYS))
        own = {name.casefold() for name in self._entries}
        self.by_name |= {name: m for name, m in BUILT_IN.items() if name not in own}

    def named_by(self, words: Collection[str]) -> set[str]:
        """The file's materials that are among `words`, and those that their entries name."""
        names = {name for word in words if (name := spelled(word, self._entries))}
        return names.union(*map(self._parts, names))

    def unused(self, words: Collection[str]) -> list[str]:
        named = self.named_by(words)
        return [name for name in self._entries if name not in named]

    def _parts(self, name: str) -> set[str]:
        entry = self._entries[name] if isinstance(self._entries[name], Mapping) else {}
        naming = [
            value
            for key, value in entry.items()
            if key_name(key) == "mu" or (key_name(key) == "epsilon" and isinstance(value, Mapping))
        ]
        return {part for word in words_in(naming) if (part := self._name_of(word))}

    def _name_of(self, word: str) -> str | None:
        """The material that an entry names. A number or a parameter of that name comes first."""
        if word.strip()[:1].isdigit() or word in self._values.parameters:
            return None
        return spelled(word, self._entries)

    def _material(self, name: str, table: Table) -> Material:
        for index, key in enumerate(_SOURCES):
            table.exclude(key, *_SOURCES[index + 1 :])
        table.exclude("file", "poles")
        table.exclude("grid", "poles", "unit")
        if "placement" in table and "grid" not in table:
            raise BadValueError("placement", "says where the samples of a grid lie, so needs grid")
        material = self._measured(name, table) if "file" in table else self._modelled(name, table)
        extras = table.present(
            mu=self._tensor_or_entry, angle=self._values.angle, real_part=boolean
        )
        real_part = extras.pop("real_part", False)
        material = replace(material, **extras) if extras else material
        if material.dispersive:
            material = table.get("at", lambda at: self._frozen(material, at)) or material
        else:
            table.get("at", self._values.kind)
        return replace(material, real_part=True) if real_part else material

    def _measured(self, name: str, table: Table) -> Material:
        from pcphot.files.materials.reader import axis_unit, read_measured

        values, unit = self._values, table.get("unit", axis_unit)
        data = table.need("file", lambda file: self._folder.read(file, read_measured, unit))
        if table.get("real_part", boolean):
            data = data.without_loss or data
        self.measured[name] = data
        if "at" in table:
            return table.need("at", lambda at: data.constant_at(name, values.wavelength(at)))
        with within("file"):
            if self._sweep is None or name not in self._drawn:
                return data.interpolated(name, values.constant)
            return data.fitted(name, self._sweep.window, self._sweep.decay_limit, values.constant)

    def _modelled(self, name: str, table: Table) -> Material:
        key = next((key for key in _SOURCES if key in table), None)
        if key is None:
            raise InputError("needs epsilon, index, file or grid")
        given = self._grid(table) if key == "grid" else table.need(key, self._permittivity)
        if key in ("index", "n"):
            from pcphot.materials.spellings import squared

            table.need(key, lambda index: _note_two_axes(name, index, given))
            with within(key):
                given = squared(given)
        unit = table.get("unit", lambda unit: pole_unit(unit, self._values)) or 1.0
        limit = given if isinstance(given, complex) else 1 + 0j
        poles = table.get("poles", lambda poles: read_poles(poles, self._values, unit, limit))
        try:
            return Material(name, given, poles or ())
        except BadValueError as error:
            raise BadValueError(error.key.replace("epsilon", key, 1), error.problem) from None

    def _grid(self, table: Table) -> Any:
        from pcphot.files.materials.grid import placement_of, read_grid

        placement = table.get("placement", placement_of)
        return table.need("grid", lambda file: self._folder.read(file, read_grid, placement))

    def _permittivity(self, given: object) -> Any:
        values = self._values
        if isinstance(given, Mapping):
            return self._tensor_or_entry(given)
        if isinstance(given, str):
            return formula_of(given, values.parameters, values.constant) or self._number(given)
        if isinstance(given, list) and (len(given) == 3 or any(isinstance(r, list) for r in given)):
            raise InputError("a tensor is written { xx = 4, yy = 4, zz = 5 }; samples need grid")
        return values.complex_number(given)

    def _tensor_or_entry(self, given: object) -> Any:
        if not isinstance(given, Mapping):
            return self._entry(given)
        return Table(given, ENTRIES + COUPLING).present(
            **dict.fromkeys(ENTRIES + COUPLING, self._entry)
        )

    def _entry(self, given: object) -> complex | Scalar:
        """A number, or the ε(f) of the scalar material of that name."""
        if not isinstance(given, str):
            return self._values.complex_number(given)
        if name := self._name_of(given):
            if self._parts(name):
                raise InputError(f"{name} must be a scalar material, which names no others")
            return self.by_name[name].as_entry()
        if formula_of(given, self._values.parameters, self._values.constant):
            raise InputError("cannot be graded; only a scalar epsilon can")
        try:
            return self._values.complex_number(given)
        except InputError:
            if not given.strip().isidentifier():
                raise
        known = [*self._entries, *self._values.parameters, *BUILT_IN]
        return BUILT_IN[one_of(given, known, "material or parameter")].as_entry()

    def _number(self, text: str) -> complex:
        if (name := self._name_of(text)) and not spelled(text, self._values.parameters):
            raise InputError(f"must be a number; to use {name}, give its name to the shape")
        return self._values.complex_number(text)

    def _frozen(self, material: Material, at: object) -> Material:
        """The material with the constant values that it has at one frequency."""
        f = self._values.frequency(at)

        def value(entry: Scalar) -> complex:
            with np.errstate(all="ignore"):
                if not np.isfinite(number := complex(entry(f))):
                    raise InputError("the permittivity has a pole there")
            return number

        def frozen(tensor: Tensor) -> complex | Tensor:
            scalar = tensor.scalar_in_plane and tensor.xx == tensor.zz
            return value(tensor.zz) if scalar else Tensor(*map(value, tensor.entries))

        epsilon, mu = map(frozen, material.tensors)
        return Material(material.name, material.profile or epsilon, mu=mu, angle=material.angle)


def _note_two_axes(name: str, written: object, index: object) -> None:
    """No dielectric has k near n, so such a pair is most likely two principal indices."""
    if isinstance(written, list) and isinstance(index, complex):
        n, k = index.real, index.imag
        if min(n, k) >= 1 and 2 / 3 < k / n < 3 / 2:
            log.warning(
                f"materials.{printable(name)}.index: [{n:g}, {k:g}] is read as n + ik, a strong "
                f"absorber. For two axes write index = {{ xx = {n:g}, yy = {n:g}, zz = {k:g} }}"
            )


def words_in(value: object) -> Iterator[str]:
    """Every string among the values of nested tables and lists."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for entry in value.values() if isinstance(value, Mapping) else value:
            yield from words_in(entry)
