"""The two edges of one gap, as functions of a design's parameters."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pcphot.analysis.gaps.listing import COMPLETE, band_gaps
from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.bands.structure import band_structure
from pcphot.errors import InputError
from pcphot.spectra.results import BandStructure
from pcphot.spectra.sweep import Sweep
from pcphot.studies.design.design import Design
from pcphot.studies.design.gradients import linearised

log = logging.getLogger(__name__)


class Edges(NamedTuple):
    """Frequencies that must stay `below` and `above` the gap, each with its Jacobian.

    No requirement fails unless one of the `margins` is negative.
    """

    below: Array
    below_jacobian: Array
    above: Array
    above_jacobian: Array
    margins: Array = np.empty(0)
    margins_jacobian: Array = np.empty(0)


class Survey(NamedTuple):
    """The gap over the sweep's whole scope, and the wave vectors `k` of its two edges.

    It is not `confirmed` if the solved wave vectors show it open, but it closes between them.
    """

    low: float
    high: float
    k: list[Point]
    confirmed: bool
    bands: BandStructure

    @property
    def width(self) -> float:
        return relative_width(self.low, self.high)


def relative_width(low: float, high: float) -> float:
    return float(2 * (high - low) / (high + low))


class GapEdges:
    """The gap above `band`. With both polarizations their bands count together, by frequency.

    The bands count from the lowest. Only where materials need the sweep's window do they count
    from its bottom. All methods are collective.
    """

    def __init__(self, design: Design, band: int, options: Options, x: Array) -> None:
        self._design, self._band, self._options = design, band, options
        crystal, sweep = design.at(x)
        if sweep.parity is not None:
            raise InputError("a gap is between all modes; remove bands.parity")
        plain = not crystal.radiates and all(
            m.lossless and not m.dispersive for m in crystal.materials
        )
        conducts = any(m.conductor for m in crystal.materials)
        self._by_count = plain or sweep.window is None
        self._polarization = sweep.polarization
        if band == 1 and sweep.polarization == "both" and plain and not conducts:
            self._polarization = max(("TM", "TE"), key=lambda name: self._survey(x, name).width)
            log.warning(
                "band 1 of both polarizations starts at f = 0, so no complete gap lies above it. "
                "This widens the %s gap; --polarization chooses",
                self._polarization,
            )

    @property
    def name(self) -> str:
        return COMPLETE if self._polarization == "both" else self._polarization

    def at(self, x: Array, k: Sequence[Point]) -> Edges:
        """The two bands on each side, since those that cross at an edge both hold it back."""

        def narrowed(sweep: Sweep) -> Sweep:
            return replace(self._asked(sweep, self._polarization, 2), k=k, labels={})

        result, rates, _ = linearised(self._design, x, self._options, narrowed)
        f, jacobian = [], []
        for place, row in enumerate(self._merged(result)):
            order = np.argsort(row, kind="stable")
            chosen = order[(self._band + np.arange(-2, 2)).clip(0, len(row) - 1)]
            f.append(row[chosen])
            jacobian.append(np.vstack([some[place].linear.real for some in rates.values()])[chosen])
        below, above = np.split(np.array(f), 2, axis=1)
        of_below, of_above = np.split(np.array(jacobian), 2, axis=1)
        first = int(self._band == 1)
        return Edges(
            below[:, first:].ravel(),
            of_below[:, first:].reshape(-1, len(x)),
            above.ravel(),
            of_above.reshape(-1, len(x)),
        )

    def survey(self, x: Array) -> Survey:
        return self._survey(x, self._polarization)

    def _survey(self, x: Array, polarization: str) -> Survey:
        crystal, sweep = self._design.at(x)
        result = band_structure(crystal, self._asked(sweep, polarization, 1), self._options)
        rows = [np.sort(row)[self._band - 1 : self._band + 1] for row in self._merged(result)]
        below, above = np.array(rows).T
        low, high, k = below.max(), above.min(), [sweep.k[below.argmax()], sweep.k[above.argmin()]]
        if relative_width(low, high) <= 4 * self._options.tolerance:
            return Survey(low, high, k, True, result)
        name = COMPLETE if polarization == "both" else polarization
        for gap in band_gaps(result):
            if gap.polarization == name and low < gap.middle < high:
                k = [gap.low_k or k[0], gap.high_k or k[1]]
                return Survey(gap.low, gap.high, k, True, result)
        return Survey(low, high, k, len(set(sweep.k)) == 1, result)

    def _asked(self, sweep: Sweep, polarization: str, beyond: int) -> Sweep:
        sweep = replace(sweep, polarization=polarization)
        if self._by_count:
            return replace(sweep, count=self._band + beyond, window=None, max_decay=None)
        return sweep

    def _merged(self, result: BandStructure) -> list[Array]:
        parts = zip(*(bands.frequency for bands in result.bands.values()), strict=True)
        rows = [np.concatenate(part) for part in parts]
        for (k1, k2), row in zip(result.sweep.k, rows, strict=True):
            if len(row) <= self._band:
                raise InputError(
                    f"at k = ({k1:.4g}, {k2:.4g}) there are {len(row)} modes, and the gap above "
                    f"band {self._band} needs one more than that band; widen bands.window"
                )
        return rows
