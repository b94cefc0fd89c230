"""Band structures over the values of one parameter, and the gap map that they give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from pcphot.analysis.gaps import Gap, band_gaps
from pcphot.errors import InputError
from pcphot.spectra.results import BandStructure


@dataclass(frozen=True, eq=False)
class Scan:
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
    def shortfalls(self) -> list[str]:
        """Those of all results, each with its value."""
        return [
            f"{self.parameter} = {value:g}: {shortfall}"
            for value, result in zip(self.values, self.results, strict=True)
            for shortfall in result.shortfalls
        ]
