"""The kinds of result: those of the table here, and the `KINDS` in each study's module `kinds`.

A `Tabulated` result needs no code to be stored. Any other has a module with:

    document(result) -> Document        its JSON keys; arrays and dataclasses may stay as such
    read(entry) -> result               the inverse, from an `Entry`
    csv_rows(document) -> rows, record  a dictionary for each CSV row, and what no row holds
    from_csv(rows, record) -> Document  the inverse, from `CsvRow`s in any order

Modules are imported when a result of their kind is first met.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from pcphot.discovery import modules_named
from pcphot.errors import InputError


@dataclass(frozen=True)
class Kind:
    """One kind of result, and where its code is.

    Attributes:
        name: The JSON `kind`. A `Tabulated` result has its values under this key.
        result: The name of the class, as "module:Class" if it is `Tabulated`.
        picture: "module:function". That function takes the result and the keywords `unit`,
            `limits` and `ax`, and returns the figure.
        study: The package in `studies` that has those modules. Without one, the picture is in
            `plots`, and the storage is the module `name` here.
        stored_by: The study's module that stores a result which is not `Tabulated`.
    """

    name: str
    result: str
    picture: str
    study: str = ""
    stored_by: str = "storage"

    @property
    def storage(self) -> Any:
        if ":" in self.result:
            from pcphot.files.results.declared import DeclaredStorage

            return DeclaredStorage(self.name, self._named(self.result))
        if self.study:
            return import_module(f"pcphot.studies.{self.study}.{self.stored_by}")
        return import_module(f"{__name__}.{self.name}")

    @property
    def figure(self) -> Callable[..., Any]:
        return self._named(self.picture)

    def _named(self, place: str) -> Any:
        module, name = place.split(":")
        package = f"studies.{self.study}" if self.study else "plots"
        return getattr(import_module(f"pcphot.{package}.{module}"), name)


KINDS = (
    Kind("bands", "BandStructure", "bands.diagram:band_figure"),
    Kind("zone_map", "ZoneMap", "contours:contour_figure"),
    Kind("density_of_states", "DensityOfStates", "density:density_figure"),
    Kind("mode", "ModeResult", "convergence:convergence_figure"),
    Kind("comparison", "Mapping", "convergence:convergence_figure"),
)


@cache
def all_kinds() -> tuple[Kind, ...]:
    """The studies' kinds, and then the others."""
    modules = modules_named("kinds")
    return (*(kind for module in modules for kind in module.KINDS), *KINDS)


def kind_of(result: object) -> Kind:
    """The kind of a result. Raises TypeError for anything else."""
    classes = [base.__name__ for base in type(result).__mro__]
    for name in classes + ["Mapping"] * isinstance(result, Mapping):
        for kind in all_kinds():
            if kind.result.rpartition(":")[2] == name:
                return kind
    raise TypeError(f"a {type(result).__name__} is not a result")


def kind_named(name: str) -> Kind:
    """The kind that a stored result says it has."""
    for kind in all_kinds():
        if kind.name == name:
            return kind
    raise InputError(f"this pcphot cannot read a result of kind {name!r}: install a newer pcphot")
