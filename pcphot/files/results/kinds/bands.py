"""A band structure, stored."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np

from pcphot.analysis.gaps.listing import Gap, band_gaps
from pcphot.arrays import Point
from pcphot.files.results.band_columns import bands_keys, csv_rows, from_csv, read_bands
from pcphot.files.results.common import by_polarization, origin, read_lattice, read_origin, verdict
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.records import read_record
from pcphot.spectra.results import Bands, BandStructure
from pcphot.spectra.sweep import Sweep

__all__ = ["csv_rows", "document", "from_csv", "gap_keys", "read"]


def document(result: BandStructure) -> Document:
    sweep = result.sweep
    return {
        **verdict(result),
        "lattice": result.lattice,
        "sweep": {
            "polarization": sweep.polarization,
            "count": sweep.count,
            "window": sweep.window,
            "max_decay": sweep.max_decay,
            "labels": sweep.labels,
            "parity": sweep.parity,
            "scope": sweep.scope,
            **({} if sweep.kz is None else {"kz": sweep.kz}),
        },
        "max_decay": sweep.decay_limit,
        "k": np.asarray(sweep.k, dtype=float),
        "bands": {name: bands_keys(bands) for name, bands in result.bands.items()},
        "excluded": _union([strip for bands in result.bands.values() for strip in bands.excluded]),
        "gaps": [gap_keys(gap) for gap in band_gaps(result)],
        "gaps_settled": all(bands.gaps is not None for bands in result.bands.values()),
        **_flat_band_keys(result),
        **({} if result.light_line is None else {"light_line": result.light_line}),
        **origin(result),
    }


def _flat_band_keys(result: BandStructure) -> Document:
    if all(bands.group_index is None for bands in result.bands.values()):
        return {}
    from pcphot.analysis.slow_light import flat_bands

    return {
        "flat_bands": [
            {**asdict(flat), "relative_width": flat.relative_width, "product": flat.product}
            for flat in flat_bands(result)
        ]
    }


def _union(strips: list[tuple[float, float]]) -> list[list[float]]:
    merged: list[list[float]] = []
    for low, high in sorted(map(tuple, strips)):
        if merged and low <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    return merged


def gap_keys(gap: Gap) -> Document:
    return {**asdict(gap), "relative_width": gap.relative_width}


def read(entry: Entry) -> BandStructure:
    k = [(k1, k2) for k1, k2 in entry.get("k").array((-1, 2)).tolist()]
    if not k:
        raise entry.get("k").fault("is empty")
    excluded = entry.get("excluded", []).value
    bands = {
        name: read_bands(part, len(k), excluded)
        for name, part in by_polarization(entry.get("bands")).items()
    }
    if entry.get("gaps_settled", False).flag():
        gaps = [_read_gap(gap) for gap in entry.get("gaps").items()]
        for name in bands:
            own = tuple(gap for gap in gaps if gap.polarization == name)
            bands[name] = replace(bands[name], gaps=own)
    stated = entry.optional("sweep")
    sweep = read_record(Sweep, stated, k=k) if stated else _implied_sweep(k, bands)
    if (index := entry.optional("light_line")) and index.number() <= 0:
        raise index.fault("should be positive")
    light_line = index.number() if index else None
    return BandStructure(
        read_lattice(entry), sweep, bands, **read_origin(entry), light_line=light_line
    )


def _read_gap(entry: Entry) -> Gap:
    gap = read_record(Gap, entry)
    if not 0 <= gap.low < gap.high:
        raise entry.fault("should have 0 <= low < high")
    return gap


def _implied_sweep(k: list[Point], bands: dict[str, Bands]) -> Sweep:
    """Rows of one length are taken for the lowest modes, and others for a window around them."""
    polarization = "both" if len(bands) == 2 else next(iter(bands))
    rows = [row for part in bands.values() for row in part.frequency]
    strips = [np.array(strip) for part in bands.values() for strip in part.excluded]
    if not strips and len(rows[0]) and all(len(row) == len(rows[0]) for row in rows):
        return Sweep(k, polarization, count=len(rows[0]))
    known = np.concatenate([*rows, *strips]).tolist() or [0.0]
    return Sweep(k, polarization, window=(min(known), max(max(known), min(known) + 1e-9)))
