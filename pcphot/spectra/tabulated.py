"""A result with a row for each frequency, whose files, table and repr follow from its columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.columns import series_of
from pcphot.spectra.display import Pictured, counted
from pcphot.spectra.run import Run
from pcphot.values.checks import spelled


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tabulated(Pictured):
    """The base of such results. A subclass sets `PART`, and may add fields for its settings.

    Those are stored under their names, and read back by their annotations.

    Attributes:
        lattice: The crystal's.
        frequency: f = a/λ in each row.
        parts: The values of each polarization, as a `PART`. `result["s"]` gives one. A result
            without polarizations has one part, under "", and its columns are the result's own.
        run: How the result was computed.
        shortfalls: Why it missed its tolerance or is incomplete. Otherwise this is empty.
        input: The crystal as plain data.
        fit_errors: Each fitted material's error.
    """

    PART: ClassVar[Any]
    """A dataclass with `COLUMNS`."""
    ERROR: ClassVar[str] = "absolute"
    """Whether the column `error` is "absolute" or "relative"."""

    lattice: Lattice
    frequency: Array
    parts: Mapping[str, Any]
    run: Run
    shortfalls: Sequence[str] = ()
    input: Mapping[str, Any] = field(default_factory=dict)
    fit_errors: Mapping[str, float] = field(default_factory=dict)

    def __getitem__(self, polarization: str) -> Any:
        return self.parts[spelled(polarization, self.parts) or polarization]

    def __getattr__(self, name: str) -> Any:
        parts = vars(self).get("parts", {})
        if name.startswith("_") or not hasattr(parts.get(""), name):
            raise AttributeError(f"a {type(self).__name__} has no attribute {name!r}")
        return getattr(parts[""], name)

    def __repr__(self) -> str:
        f = np.asarray(self.frequency)
        span = f"{len(f):,} frequencies from {f.min():.6g} to {f.max():.6g}"
        where = f"{' and '.join(self.parts)} at {span if len(f) > 1 else f'f = {f[0]:.6g}'}"
        missed = f", {counted(len(self.shortfalls), 'shortfall')}" if self.shortfalls else ""
        names = {one.path[0]: 0 for p in self.parts.values() for one in series_of(self.PART, p)}
        return f"<{type(self).__name__}: {where.strip()}{missed}; with {', '.join(names)}>"
