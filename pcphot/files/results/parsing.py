"""Results from plain data, which may be damaged or have only the keys that are required."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pcphot.analysis.density import DensityOfStates
from pcphot.analysis.scan import Scan
from pcphot.analysis.zone_map import ZoneMap
from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.files.results.documents import FORMAT, Result
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.results import Bands, BandStructure, ModeResult, Run, Step
from pcphot.spectra.sweep import Sweep

_REQUIRED = object()


class _Entry:
    """A value in a document, which names its place when it is not what it should be."""

    def __init__(self, value: Any, place: str = "") -> None:
        self.value, self.place = value, place

    def fault(self, what: str) -> InputError:
        return InputError(f"the result is damaged: {self.place or 'it'} {what}")

    def of(self, kind: type, name: str) -> Any:
        if type(self.value) is not kind:
            raise self.fault(f"should be {name}")
        return self.value

    def get(self, key: str, default: Any = _REQUIRED) -> _Entry:
        entry = _Entry(self.of(dict, "a table").get(key, default), f"{self.place}.{key}".strip("."))
        if entry.value is _REQUIRED:
            raise entry.fault("is missing")
        return entry

    def optional(self, key: str) -> _Entry | None:
        entry = self.get(key, None)
        return None if entry.value is None else entry

    def table(self) -> dict[str, _Entry]:
        return {key: self.get(key) for key in self.of(dict, "a table")}

    def items(self) -> list[_Entry]:
        return [_Entry(v, f"{self.place}[{i}]") for i, v in enumerate(self.of(list, "a list"))]

    def text(self) -> str:
        return self.of(str, "text")

    def integer(self) -> int:
        return self.of(int, "a whole number")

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


def from_document(document: Any) -> Result:
    """The result that `document` describes. Gaps and quality factors are derived, and not read."""
    if not isinstance(document, dict) or type(document.get("format")) is not int:
        raise InputError("this is not a pcphot result: it has no format number")
    if document["format"] > FORMAT:
        raise InputError(
            f"this result has format {document['format']}, and this pcphot reads up to {FORMAT}: "
            "install a newer pcphot"
        )
    entry = _Entry(document)
    marks = {"bands": "bands", "history": "mode", "solvers": "comparison"}
    kind = entry.get("kind", next((marks[key] for key in marks if key in document), "")).text()
    match kind:
        case "bands":
            return _band_structure(entry)
        case "zone_map":
            return ZoneMap(_band_structure(entry))
        case "mode":
            return _mode(entry)
        case "comparison":
            return {name: _mode(mode) for name, mode in entry.get("solvers").table().items()}
        case "scan":
            results = [_band_structure(result) for result in entry.get("results").items()]
            values = entry.get("values").array((len(results),)).tolist()
            return Scan(entry.get("parameter").text(), values, results)
        case "density_of_states":
            return _density(entry)
        case "":
            raise InputError("this is not a pcphot result: it has no bands, history or solvers")
    raise InputError(f"this pcphot cannot read a result of kind {kind!r}: install a newer pcphot")


def _origin(entry: _Entry) -> dict[str, Any]:
    run, fits = entry.get("run"), entry.get("fit_errors", {}).table()
    return {
        "run": Run(
            run.get("engine").text(),
            run.get("solver").text(),
            run.get("ranks").integer(),
            run.get("unknowns").integer(),
            run.get("seconds").number(),
            run.get("tolerance", None).number(math.nan),
            run.get("degree", 0).integer(),
            run.get("discretisation_estimated", True).of(bool, "true or false"),
        ),
        "shortfalls": tuple(text.text() for text in entry.get("shortfalls", []).items()),
        "input": entry.get("input", {}).of(dict, "a table"),
        "fit_errors": {name: error.number(math.inf) for name, error in fits.items()},
    }


def _lattice(entry: _Entry) -> Lattice:
    if not (lattice := entry.optional("lattice")):
        return Lattice.square()
    first, second = map(tuple, lattice.get("vectors").array((2, 2)).tolist())
    constant = lattice.optional("constant")
    return Lattice((first, second), constant.number() if constant else None)


def _polarizations(entry: _Entry) -> dict[str, _Entry]:
    table = entry.table()
    if not table or not set(table) <= {"TM", "TE"}:
        raise entry.fault("should hold TM, TE or both")
    return table


def _band_structure(entry: _Entry) -> BandStructure:
    k = [(k1, k2) for k1, k2 in entry.get("k").array((-1, 2)).tolist()]
    if not k:
        raise entry.get("k").fault("is empty")
    excluded = entry.get("excluded", []).value
    bands = {
        name: _bands(part, len(k), excluded)
        for name, part in _polarizations(entry.get("bands")).items()
    }
    stated = entry.optional("sweep")
    sweep = _sweep(stated, k) if stated else _implied_sweep(k, bands)
    return BandStructure(_lattice(entry), sweep, bands, **_origin(entry))


def _bands(entry: _Entry, length: int, excluded: Any) -> Bands:
    def rows(key: str) -> list[_Entry]:
        found = entry.get(key).items()
        if len(found) != length:
            raise entry.get(key).fault(f"has {len(found)} rows for {length} wave vectors")
        return found

    def beside(key: str, null: float, *axes: int) -> list[Array]:
        pairs = zip(rows(key), frequency, strict=True)
        return [row.array((len(f), *axes), null) for row, f in pairs]

    def if_there(key: str, *axes: int) -> list[Array] | None:
        return beside(key, math.nan, *axes) if entry.optional(key) else None

    frequency = [row.array((-1,)) for row in rows("frequency")]
    return Bands(
        frequency,
        beside("error", math.inf),
        if_there("imag"),
        if_there("imag_first_order"),
        if_there("velocity", 2),
        tuple(strip.point() for strip in entry.get("excluded", excluded).items()),
    )


def _sweep(entry: _Entry, k: list[Point]) -> Sweep:
    count, window, decay = map(entry.optional, ("count", "window", "max_decay"))
    labels = entry.get("labels", {})
    if not set(labels.table()) <= set(map(str, range(len(k)))):
        raise labels.fault("should be keyed by positions in k")
    return Sweep(
        k,
        entry.get("polarization").text(),
        count.integer() if count else None,
        window.point() if window else None,
        decay.number() if decay else None,
        {int(position): label.text() for position, label in labels.table().items()},
    )


def _implied_sweep(k: list[Point], bands: dict[str, Bands]) -> Sweep:
    """Rows of one length are taken for the lowest modes, and others for a window around them."""
    polarization = "both" if len(bands) == 2 else next(iter(bands))
    rows = [row for part in bands.values() for row in part.frequency]
    strips = [np.array(strip) for part in bands.values() for strip in part.excluded]
    if not strips and len(rows[0]) and all(len(row) == len(rows[0]) for row in rows):
        return Sweep(k, polarization, count=len(rows[0]))
    known = np.concatenate([*rows, *strips]).tolist() or [0.0]
    return Sweep(k, polarization, window=(min(known), max(max(known), min(known) + 1e-9)))


def _mode(entry: _Entry) -> ModeResult:
    velocity, first_order = entry.optional("velocity"), entry.optional("imag_first_order")
    history = tuple(
        Step(
            step.get("level").integer(),
            step.get("unknowns").integer(),
            step.get("eigenvalue").number(math.nan),
            step.get("residual").number(math.nan),
            step.get("inner_iterations").integer(),
        )
        for step in entry.get("history").items()
    )
    return ModeResult(
        k=entry.get("k", [None, None]).point(math.nan),
        polarization=entry.get("polarization", "").text(),
        frequency=entry.get("frequency").number(math.nan),
        imag=entry.get("imag", 0.0).number(math.nan),
        eigenvalue=entry.get("eigenvalue").number(math.nan),
        error=entry.get("error", None).number(math.inf),
        history=history,
        applications=entry.get("applications", 0).integer(),
        velocity=velocity.point(math.nan) if velocity else None,
        imag_first_order=first_order.number() if first_order else None,
        **_origin(entry),
    )


def _density(entry: _Entry) -> DensityOfStates:
    edges = entry.get("edges").array((-1,))
    if len(edges) < 2:
        raise entry.get("edges").fault("should hold at least two numbers")
    density = {
        name: values.array((len(edges) - 1,), math.nan)
        for name, values in _polarizations(entry.get("density")).items()
    }
    grid = entry.get("grid").integer()
    return DensityOfStates(edges, density, grid, _lattice(entry), **_origin(entry))
