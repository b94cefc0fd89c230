"""The few numbers of each point that a scan's table and picture show."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.spectra.quality import quality_factor
from pcphot.studies.offer import offer_for
from pcphot.studies.scan.arrays import NoArraysError, variables_of
from pcphot.studies.scan.result import Scan

# What is shown of the results that no study offers, and by which name.
_SHOWN = {"chern": "Chern number", "density": "states", "quality": "Q", "area": "area"}
_SHOWN |= {"volume": "volume", "frequency": "f", "widest_gap": "widest gap"}
# Of the waves at a given frequency, the two that decay least are shown.
_OF_WAVES, MOST_WAVES = {"index": "index", "real": "Re k", "imag": "Im k"}, 2


class Plotted(NamedTuple):
    """`values` has a row for each point. It is a spectrum if `frequency` has one too."""

    name: str
    values: Array
    frequency: Array | None = None
    logarithmic: bool = False

    @property
    def spans_decades(self) -> bool:
        """Over less than a decade, a logarithmic scale has too few ticks."""
        finite = self.values[np.isfinite(self.values)]
        return bool(self.logarithmic and len(finite) and finite.max() > 10 * finite.min() > 0)


def quantities(scan: Scan) -> list[Plotted]:
    """The most telling come first."""
    return _of_bands(scan) if scan.is_of_bands else _of_any(scan)


def _of_bands(scan: Scan) -> list[Plotted]:
    found = []
    for name in () if scan.is_at_one_wave_vector else scan.widest:
        widths = [
            max(
                (g.relative_width for g in gaps if g.polarization == name and g.is_clear and g.low),
                default=0,
            )
            for gaps in scan.gaps
        ]
        found.append(Plotted(f"widest {name} gap (%)", 100 * np.array(widths, float)))
    for name in scan.results[0].bands if scan.follows_modes else ():
        f, imag = (followed(scan, name, column) for column in ("frequency", "imag"))
        imag = np.where(np.isnan(imag), followed(scan, name, "imag_first_order"), imag)
        # The modes that stay in the window longest come first.
        for n in np.argsort(np.isnan(f).sum(axis=0), kind="stable").tolist():
            found.append(Plotted(f"f of {name} mode {n + 1}", f[:, n]))
            if np.nan_to_num(imag[:, n]).any():
                quality = quality_factor(f[:, n], imag[:, n])
                found.append(Plotted(f"Q of {name} mode {n + 1}", quality, logarithmic=True))
    return found


def followed(scan: Scan, polarization: str, column: str) -> Array:
    """A column of the bands where the scan follows them, shaped (points, branches)."""
    branches = scan.branches(polarization)
    table = np.full((len(branches), 1 + max(row.max(initial=-1) for row in branches)), math.nan)
    for row, numbers, result in zip(table, branches, scan.results, strict=True):
        if (values := getattr(result.bands[polarization], column)) is not None:
            row[numbers] = values[scan.place]
    return table


def _of_any(scan: Scan) -> list[Plotted]:
    """One for each entry of each variable, but for its frequencies."""
    try:
        variables, offer = variables_of(scan), offer_for(scan.results[0])
    except NoArraysError:
        return []
    names = ({name: name for name in offer.values} or _OF_WAVES) if offer else _SHOWN
    depth, count, found = len(scan.axes), len(scan.points), []
    f = variables.get("frequency_values", variables.get("frequency"))
    for key, (dims, data) in variables.items():
        if key not in names or dims == (key,) or "k" in dims:
            continue
        dims, data, frequency = dims[depth:], data.reshape(count, *data.shape[depth:]), None
        if "frequency" in dims and f is not None:
            data = np.moveaxis(data, 1 + dims.index("frequency"), -1)
            frequency = np.broadcast_to(f.data.reshape(-1, data.shape[-1]), (count, data.shape[-1]))
            dims = tuple(dim for dim in dims if dim != "frequency")
        for index in np.ndindex(data.shape[1 : 1 + len(dims)]):
            values, words = data[(slice(None), *index)], [names[key]]
            for dim, n in zip(dims, index, strict=True):
                if dim in variables:
                    words.insert(0, str(variables[dim].data[n]))
                else:
                    words.append(f"{dim} {n + 1}" if dim in ("to", "from") else f"of {dim} {n + 1}")
            if "wave" in dims and index[dims.index("wave")] >= MOST_WAVES:
                continue
            if not np.isfinite(values).any():
                continue
            is_spectrum = frequency is not None and frequency.shape[1] > 1
            values = values if is_spectrum else values.reshape(count)
            shown = frequency if is_spectrum else None
            found.append(Plotted(" ".join(words), values, shown, key in ("quality", "purcell")))
    return found
