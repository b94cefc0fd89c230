"""Band structures over the values of one parameter, and the gap map that they give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcphot.analysis.following.links import Span, likeliest_offset
from pcphot.analysis.gaps.listing import Gap, band_gaps
from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.spectra.display import Pictured, counted
from pcphot.spectra.results import BandStructure


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Pictured):
    """One band structure for each of the `values` of the parameter called `parameter`."""

    parameter: str
    values: Sequence[float]
    results: Sequence[BandStructure]

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", tuple(map(float, self.values)))
        object.__setattr__(self, "results", tuple(self.results))
        if not self.values or len(self.values) != len(self.results):
            raise InputError("a scan needs at least one value, and one result for each")

    @cached_property
    def gaps(self) -> list[list[Gap]]:
        """The gaps at each value."""
        return [band_gaps(result) for result in self.results]

    @cached_property
    def widest(self) -> dict[str, tuple[float, Gap]]:
        """For "TM", "TE" and "complete", the value with the relatively widest gap, and that gap.

        A metal's cut-off, which starts at f = 0 and so always measures 200%, does not count.
        Nor does a gap that is not clear.
        """
        best: dict[str, tuple[float, Gap]] = {}
        for value, gaps in zip(self.values, self.gaps, strict=True):
            for gap in gaps:
                rival = best.get(gap.polarization)
                is_wider = not rival or gap.relative_width > rival[1].relative_width
                if gap.low > 0 and gap.is_clear and is_wider:
                    best[gap.polarization] = value, gap
        return {name: best[name] for name in ("TM", "TE", "complete") if name in best}

    @property
    def is_at_one_wave_vector(self) -> bool:
        return all(len(set(result.sweep.k)) == 1 for result in self.results)

    @property
    def follows_modes(self) -> bool:
        """Whether its table and picture show modes: at one wave vector, or where it has no gaps."""
        alike = len({(len(r.sweep.k), *r.bands) for r in self.results}) == 1
        has_gaps = any(gap.is_clear for gaps in self.gaps for gap in gaps)
        return alike and (self.is_at_one_wave_vector or not has_gaps)

    @property
    def place(self) -> int:
        """The position in the sweep at which it follows modes: the one farthest from G."""
        first = self.results[0]
        return int(np.linalg.norm(first.lattice.fold(first.sweep.k), axis=1).argmax())

    def branches(self, polarization: str) -> list[Array]:
        """For each value, a number for each mode at `place` that follows it through the values.

        At one wave vector it follows the mode's field, and otherwise the order of the frequencies.
        """
        parts = [result[polarization] for result in self.results]
        followed = [bands.branch[0] for bands in parts if bands.branch and len(bands.branch) == 1]
        if len(followed) == len(parts):
            return followed
        rows = [np.asarray(bands.frequency[self.place]).tolist() for bands in parts]
        window = self.results[0].sweep.window
        span = Span(*(window or (0.0, math.inf)), rows, numbered=window is None)
        offsets = [likeliest_offset(span, n, n + 1, math.inf) for n in range(len(rows) - 1)]
        firsts = -np.cumsum([0, *offsets])
        return [
            first - firsts.min() + np.arange(len(row))
            for first, row in zip(firsts, rows, strict=True)
        ]

    def __repr__(self) -> str:
        values = (
            f"{counted(len(self.values), 'value')} from {self.values[0]:g} to {self.values[-1]:g}"
        )
        state = counted(len(self.shortfalls), "shortfall") if self.shortfalls else "converged"
        widest = [f"widest at {value:g}: {gap!r}" for value, gap in self.widest.values()]
        return "\n  ".join([f"<Scan of {self.parameter}, {values}, {state}", *widest]) + ">"

    @property
    def shortfalls(self) -> list[str]:
        """Those of all results, each with its value."""
        return [
            f"{self.parameter} = {value:g}: {shortfall}"
            for value, result in zip(self.values, self.results, strict=True)
            for shortfall in result.shortfalls
        ]
