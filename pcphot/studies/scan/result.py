"""The results of a job over the values of some parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pcphot.analysis.following.links import Span, likeliest_offset
from pcphot.analysis.gaps.listing import Gap, band_gaps
from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.spectra.display import Pictured, counted
from pcphot.spectra.results import BandStructure
from pcphot.studies.scan.grid import ParameterGrid


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Pictured):
    """One result for each point of a grid.

    Attributes:
        parameter: The name of the parameter, or a tuple of several.
        values: Its values, or a tuple of them for each parameter. `parameters` and `axes` are
            these two as tuples, also for one parameter.
        results: The job's result at each of the `points`, with the last parameter fastest.
    """

    parameter: Any
    values: Sequence[Any]
    results: Sequence[Any]

    def __post_init__(self) -> None:
        is_one = isinstance(self.parameter, str)
        names, axes = ([self.parameter], [self.values]) if is_one else (self.parameter, self.values)
        grid = ParameterGrid(tuple(names), tuple(tuple(map(float, axis)) for axis in axes))
        is_one = len(grid.axes) == 1
        object.__setattr__(self, "parameter", grid.parameters[0] if is_one else grid.parameters)
        object.__setattr__(self, "values", grid.axes[0] if is_one else grid.axes)
        object.__setattr__(self, "results", tuple(self.results))
        if len(grid.points) != len(self.results):
            raise InputError("a scan needs at least one value, and one result for each")

    @classmethod
    def on(cls, grid: ParameterGrid, results: Sequence[Any]) -> Scan:
        return cls(grid.parameters, grid.axes, results)

    @cached_property
    def grid(self) -> ParameterGrid:
        if isinstance(self.parameter, str):
            return ParameterGrid((self.parameter,), (tuple(self.values),))
        return ParameterGrid(self.parameter, tuple(self.values))

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.grid.parameters

    @property
    def axes(self) -> tuple[tuple[float, ...], ...]:
        return self.grid.axes

    @property
    def points(self) -> list[tuple[float, ...]]:
        return self.grid.points

    @property
    def is_of_bands(self) -> bool:
        return isinstance(self.results[0], BandStructure)

    @cached_property
    def gaps(self) -> list[list[Gap]]:
        """The gaps at each point. Only band structures have any."""
        return [band_gaps(result) if self.is_of_bands else [] for result in self.results]

    @cached_property
    def widest(self) -> dict[str, tuple[Any, Gap]]:
        """For "TM", "TE" and "complete", the value with the relatively widest gap, and that gap.

        With several parameters the value is a point. A metal's cut-off, which starts at f = 0 and
        so always measures 200%, does not count. Nor does a gap that is not clear.
        """
        best: dict[str, tuple[Any, Gap]] = {}
        for value, gaps in zip(
            self.points if self.axes[1:] else self.values, self.gaps, strict=True
        ):
            for gap in gaps:
                rival = best.get(gap.polarization)
                is_wider = not rival or gap.relative_width > rival[1].relative_width
                if gap.low > 0 and gap.is_clear and is_wider:
                    best[gap.polarization] = value, gap
        return {name: best[name] for name in ("TM", "TE", "hybrid", "complete") if name in best}

    @property
    def is_at_one_wave_vector(self) -> bool:
        return self.is_of_bands and all(len(set(r.sweep.k)) == 1 for r in self.results)

    @property
    def follows_modes(self) -> bool:
        """Whether its table and picture show modes: at one wave vector, or where it has no gaps."""
        if not self.is_of_bands:
            return False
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
        if self.axes[1:]:
            return [np.arange(len(row)) for row in rows]
        window = self.results[0].sweep.window
        low, high = window or (0.0, math.inf)
        span = Span(low, high, rows, numbered=window is None)
        offsets = [likeliest_offset(span, n, n + 1, math.inf) for n in range(len(rows) - 1)]
        firsts = -np.cumsum([0, *offsets])
        return [
            first - firsts.min() + np.arange(len(row))
            for first, row in zip(firsts, rows, strict=True)
        ]

    def __repr__(self) -> str:
        axes = " by ".join(
            f"{name}, {counted(len(axis), 'value')} from {axis[0]:g} to {axis[-1]:g}"
            for name, axis in zip(self.parameters, self.axes, strict=True)
        )
        state = counted(len(self.shortfalls), "shortfall") if self.shortfalls else "converged"
        widest = [
            f"widest at {', '.join(f'{x:g}' for x in np.ravel(value))}: {gap!r}"
            for value, gap in self.widest.values()
        ]
        return "\n  ".join([f"<Scan of {axes}, {state}", *widest]) + ">"

    @property
    def shortfalls(self) -> list[str]:
        """Those of all results, each with its point."""
        return [
            f"{self.grid.named(n)}: {shortfall}"
            for n, result in enumerate(self.results)
            for solve in solves_in(result)
            for shortfall in solve.shortfalls
        ]


def solves_in(result: Any) -> list[Any]:
    """The parts of a result that have a `run`: itself, unless it wraps others."""
    return (
        list(result.values())
        if isinstance(result, Mapping)
        else [getattr(result, "result", result)]
    )
