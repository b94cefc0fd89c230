"""The table of the kinds of result.

A kind is one line here, one module in this package, and a function that draws it. The module has:

    document(result) -> Document        its JSON keys; arrays and complex numbers may stay as such
    read(entry) -> result               the inverse, from an `Entry`
    csv_rows(document) -> rows, record  a dictionary for each CSV row, and what no row holds
    from_csv(rows, record) -> Document  the inverse, from `CsvRow`s in any order

Modules are imported when a result of their kind is first met.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from pcphot.errors import InputError


@dataclass(frozen=True)
class Kind:
    """`name` is the JSON `kind` and the module's name, and `result` the name of the class.

    `picture` is "module:function" in `plots`. That function takes the result and the keywords
    `unit`, `limits` and `ax`, and returns the figure. A kind of a `study` has that module in the
    study's package, beside its `storage`.
    """

    name: str
    result: str
    picture: str
    study: str = ""

    @property
    def storage(self) -> ModuleType:
        if self.study:
            return import_module(f"pcphot.studies.{self.study}.storage")
        return import_module(f"{__name__}.{self.name}")

    @property
    def figure(self) -> Callable[..., Any]:
        module, function = self.picture.split(":")
        package = f"studies.{self.study}" if self.study else "plots"
        return getattr(import_module(f"pcphot.{package}.{module}"), function)


KINDS = (
    Kind("bands", "BandStructure", "bands.diagram:band_figure"),
    Kind("scan", "Scan", "gap_map:gap_map_figure", "scan"),
    Kind("zone_map", "ZoneMap", "contours:contour_figure"),
    Kind("density_of_states", "DensityOfStates", "density:density_figure"),
    Kind("wavenumbers", "ComplexBands", "waves:complex_band_figure"),
    Kind("stack", "StackSpectrum", "waves:stack_figure"),
    Kind("topology", "Topology", "picture:topology_figure", "topology"),
    Kind("optimum", "Optimum", "picture:optimum_figure", "design"),
    Kind("mode", "ModeResult", "convergence:convergence_figure"),
    Kind("comparison", "Mapping", "convergence:convergence_figure"),
)


def kind_of(result: object) -> Kind:
    """The kind of a result. Raises TypeError for anything else."""
    classes = [base.__name__ for base in type(result).__mro__]
    for name in classes + ["Mapping"] * isinstance(result, Mapping):
        for kind in KINDS:
            if kind.result == name:
                return kind
    raise TypeError(f"a {type(result).__name__} is not a result")


def kind_named(name: str) -> Kind:
    """The kind that a stored result says it has."""
    for kind in KINDS:
        if kind.name == name:
            return kind
    raise InputError(f"this pcphot cannot read a result of kind {name!r}: install a newer pcphot")
