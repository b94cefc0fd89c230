"""Results as plain data: what a JSON file holds. docs/results.md describes the keys."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

import pcphot
from pcphot.analysis.density import DensityOfStates
from pcphot.analysis.gaps import Gap, band_gaps
from pcphot.analysis.quality import quality_factor
from pcphot.analysis.scan import Scan
from pcphot.analysis.zone_map import ZoneMap
from pcphot.spectra.results import Bands, BandStructure, ModeResult

FORMAT = 1

Result = BandStructure | ModeResult | Mapping[str, ModeResult] | Scan | DensityOfStates | ZoneMap
Document = dict[str, Any]


def to_document(result: Result) -> Document:
    """Dictionaries, lists, strings and finite numbers, with None for any other number."""
    return _plain(_document(result))


def _document(result: Result) -> Document:
    if isinstance(result, BandStructure):
        kind, body = "bands", _band_structure(result)
    elif isinstance(result, ZoneMap):
        kind, body = "zone_map", {"grid": result.n, **_band_structure(result.result)}
    elif isinstance(result, ModeResult):
        kind, body = "mode", _mode(result)
    elif isinstance(result, Scan):
        kind, body = "scan", _scan(result)
    elif isinstance(result, DensityOfStates):
        kind, body = "density_of_states", _density(result)
    elif isinstance(result, Mapping):
        kind, body = "comparison", _comparison(result)
    else:
        raise TypeError(f"a {type(result).__name__} is not a result")
    return {"format": FORMAT, "version": pcphot.__version__, "kind": kind, **body}


def _verdict(result: BandStructure | ModeResult | DensityOfStates | Scan) -> Document:
    return {"converged": not result.shortfalls, "shortfalls": result.shortfalls}


def _origin(result: BandStructure | ModeResult | DensityOfStates) -> Document:
    return {"fit_errors": result.fit_errors, "run": asdict(result.run), "input": result.input}


def _band_structure(result: BandStructure) -> Document:
    sweep = result.sweep
    return {
        **_verdict(result),
        "lattice": asdict(result.lattice),
        "sweep": {
            "polarization": sweep.polarization,
            "count": sweep.count,
            "window": sweep.window,
            "max_decay": sweep.max_decay,
            "labels": sweep.labels,
        },
        "max_decay": sweep.decay_limit,
        "k": np.asarray(sweep.k, dtype=float),
        "bands": {name: _bands(bands) for name, bands in result.bands.items()},
        "excluded": _union([strip for bands in result.bands.values() for strip in bands.excluded]),
        "gaps": [_gap(gap) for gap in band_gaps(result)],
        **_origin(result),
    }


def _bands(bands: Bands) -> Document:
    quality = None if bands.imag is None else list(map(quality_factor, bands.frequency, bands.imag))
    entry = {
        "frequency": bands.frequency,
        "imag": bands.imag,
        "quality": quality,
        "imag_first_order": bands.imag_first_order,
        "error": bands.error,
        "velocity": bands.velocity,
        "excluded": bands.excluded,
    }
    return {key: value for key, value in entry.items() if value is not None}


def _union(strips: list[tuple[float, float]]) -> list[list[float]]:
    merged: list[list[float]] = []
    for low, high in sorted(map(tuple, strips)):
        if merged and low <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    return merged


def _gap(gap: Gap) -> Document:
    return {**asdict(gap), "relative_width": gap.relative_width}


def _mode(result: ModeResult) -> Document:
    optional = {
        "quality": quality_factor(result.frequency, result.imag) if result.imag else None,
        "imag_first_order": result.imag_first_order,
        "velocity": result.velocity,
    }
    return {
        **_verdict(result),
        "k": result.k,
        "polarization": result.polarization,
        "frequency": result.frequency,
        "imag": result.imag,
        "eigenvalue": result.eigenvalue,
        "error": result.error,
        **{key: value for key, value in optional.items() if value is not None},
        "applications": result.applications,
        "history": [asdict(step) for step in result.history],
        **_origin(result),
    }


def _comparison(modes: Mapping[str, ModeResult]) -> Document:
    shortfalls = [f"{name}: {text}" for name, mode in modes.items() for text in mode.shortfalls]
    return {
        "converged": not shortfalls,
        "shortfalls": shortfalls,
        "solvers": {name: _document(mode) for name, mode in modes.items()},
        "input": next((mode.input for mode in modes.values()), {}),
    }


def _scan(scan: Scan) -> Document:
    return {
        **_verdict(scan),
        "parameter": scan.parameter,
        "values": scan.values,
        "widest": {name: {"value": v, **_gap(gap)} for name, (v, gap) in scan.widest.items()},
        "results": [_document(result) for result in scan.results],
    }


def _density(result: DensityOfStates) -> Document:
    return {
        **_verdict(result),
        "lattice": asdict(result.lattice),
        "grid": result.grid,
        "edges": result.edges,
        "frequency": result.frequency,
        "density": result.density,
        **_origin(result),
    }


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float | np.ndarray | np.number | np.bool_):
        array = np.asarray(value)
        if array.dtype.kind == "c":
            return _plain(np.stack([array.real, array.imag], axis=-1))
        finite = np.isfinite(array)
        return (array if finite.all() else np.where(finite, array, np.array(None))).tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return _plain(np.asarray(value)) if isinstance(value, complex) else str(value)
