"""What the solvers return."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from pcphot.arrays import Array, Point
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.band_columns import COLUMNS, column_of
from pcphot.spectra.columns import Column, Rows, series_of
from pcphot.spectra.display import Pictured, counted, html_table
from pcphot.spectra.gap import Gap
from pcphot.spectra.mode import ModeResult, Step
from pcphot.spectra.quality import quality_factor
from pcphot.spectra.run import Run
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import spelled

__all__ = ["BandStructure", "Bands", "Between", "ModeResult", "Run", "Step"]

# A notebook shows this many rows from each end of a table.
SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class Bands:
    """The modes of one polarization.

    Each quantity is a list with one array for each wave vector, sorted by Re f, or None if it was
    not computed. In a window the arrays differ in length. Where they do not, `frequency[:, 0]` is
    the lowest band.

    Attributes:
        frequency: Re f, with f = ωa/2πc.
        error: An estimate of |f − exact| / max(|f|, 0.01).
        imag: Im f, with loss.
        imag_first_order: Im f as the lossless mode predicts it, with `real_part` materials.
        velocity: Cartesian group velocities in units of c, shaped (modes, 2).
        excluded: The strips of the window that were left out.
        label: The Mulliken symbol under the group of k, or "".
        parity: 1 or −1 under the mirror that contains k, or 0.
        branch: A number that follows the mode's field from one wave vector to the next.
        guided: Whether the mode lies outside the projected bulk, and below any light line.
        position: Where the energy lies across a guide, in units of a from the origin.
        confinement: How closely it gathers there: 1 on a line, 0 when spread evenly.
        energy: The share of the energy in a material, by the material's name.
        fit_error: The error that the materials' fits give the mode, relative like `error`.
        of_fit: Whether the mode belongs to a fit's own poles, and not to the data.
        loss_of_fit: Whether its Im f, and so its Q, is mostly the fit's.
        gradient: d Re f / d key, by key.
        imag_gradient: d Im f / d key, by key.
        bulk: For each wave vector, the ranges of f that a guide's unedited crystal fills, shaped
            (ranges, 2).
        gaps: The gaps, if they were settled. `band_gaps` also gives the complete ones.
        between: The modes at further wave vectors, where following the branches needed them.
        loss: The shares of the lost power that go "up", "down" or "sideways", or are "absorbed".
        quality_is_bound: Whether Im f is too small to resolve. `imag` then holds the most that it
            can be, and `quality` is a lower bound.
        short: Whether the mode comes from a search that missed its tolerance or its count.
        group_index: c/|v| along the path.
        gvd: d `group_index` / df.
        velocity_z: The group velocity along the rods, with a `kz`.
        volume: The mode volume in a³.
        far_field: The polarization of a resonance's wave in the upper half-space, as the complex
            (Ex, Ey) of its zeroth order, with norm 1. It is NaN for a mode that has none.
    """

    COLUMNS: ClassVar[tuple[Column, ...]] = COLUMNS
    PER: ClassVar[str] = "mode"

    frequency: Sequence[Array]
    error: Sequence[Array]
    imag: Sequence[Array] | None = None
    imag_first_order: Sequence[Array] | None = None
    velocity: Sequence[Array] | None = None
    excluded: Sequence[Point] = ()
    label: Sequence[Array] | None = None
    parity: Sequence[Array] | None = None
    branch: Sequence[Array] | None = None
    guided: Sequence[Array] | None = None
    position: Sequence[Array] | None = None
    confinement: Sequence[Array] | None = None
    energy: Mapping[str, Sequence[Array]] | None = None
    fit_error: Sequence[Array] | None = None
    of_fit: Sequence[Array] | None = None
    gradient: Mapping[str, Sequence[Array]] | None = None
    imag_gradient: Mapping[str, Sequence[Array]] | None = None
    bulk: Sequence[Array] | None = None
    gaps: Sequence[Gap] | None = None
    between: Between | None = None
    loss_of_fit: Sequence[Array] | None = None
    loss: Mapping[str, Sequence[Array]] | None = None
    quality_is_bound: Sequence[Array] | None = None
    short: Sequence[Array] | None = None
    group_index: Sequence[Array] | None = None
    gvd: Sequence[Array] | None = None
    velocity_z: Sequence[Array] | None = None
    volume: Sequence[Array] | None = None
    far_field: Sequence[Array] | None = None

    def __post_init__(self) -> None:
        for column in COLUMNS:
            rows = None if column.derived else getattr(self, column.name)
            if column.keyed and rows is not None:
                object.__setattr__(self, column.name, {key: Rows(rows[key]) for key in rows})
            elif type(rows) is list:
                object.__setattr__(self, column.name, Rows(rows))

    @classmethod
    def from_columns(cls, columns: Mapping[str, Iterable[Iterable[Any]]], **others: Any) -> Bands:
        """The inverse of `columns`, from lists or arrays. `others` are the remaining fields."""
        for name, values in columns.items():
            column = column_of(name)
            rows = [column.array(row) for row in values]
            if column.keyed:
                others.setdefault(column.name, {})[name.partition(":")[2]] = rows
            else:
                others[name] = rows
        return cls(**others)

    @property
    def columns(self) -> dict[str, Sequence[Array]]:
        """The quantities of each mode that are there, by names such as "gradient:radius"."""
        stored = (one for one in series_of(Bands, self) if not one.column.derived)
        return {":".join(one.path): one.of(self) for one in stored}

    @cached_property
    def quality(self) -> Sequence[Array] | None:
        """Q = Re f / (−2 Im f), with loss."""
        return None if self.imag is None else Rows(map(quality_factor, self.frequency, self.imag))

    def at(self, positions: Iterable[int]) -> Bands:
        """The modes at some of the wave vectors, by their positions."""
        chosen = list(positions)
        columns = {name: [rows[n] for n in chosen] for name, rows in self.columns.items()}
        bulk = None if self.bulk is None else [self.bulk[n] for n in chosen]
        return Bands.from_columns(columns, excluded=self.excluded, bulk=bulk)

    def __repr__(self) -> str:
        names = [*self.columns, *["bulk"] * (self.bulk is not None)]
        where = counted(len(self.frequency), "wave vector")
        return f"<Bands at {where}: {self._extent()}; with {', '.join(names)}>"

    def _extent(self) -> str:
        counts = [len(row) for row in self.frequency]
        if not any(counts):
            return "no modes"
        f = [x for row in self.frequency for x in row]
        fewest = f"{min(counts)} to " * (min(counts) < max(counts))
        return f"{fewest}{counted(max(counts), 'mode')}, f = {min(f):.4g} to {max(f):.4g}"

    def _repr_html_(self) -> str:
        header = ["#", *(str(n + 1) for n in range(max(map(len, self.frequency), default=0)))]
        rows = [[str(n), *(f"{f:.6f}" for f in row)] for n, row in enumerate(self.frequency)]
        if len(rows) > 2 * SHOWN:
            rows[SHOWN:-SHOWN] = [["…"]]
        return html_table(header, rows)


@dataclass(frozen=True, eq=False)
class Between:
    """Modes added for the picture. `place` has their fractional positions in the sweep."""

    place: Array
    bands: Bands


@dataclass(frozen=True, eq=False, repr=False)
class BandStructure(Pictured):
    """The bands of each polarization along a sweep.

    Attributes:
        lattice: The crystal's.
        sweep: The wave vectors, and which modes were wanted.
        bands: The `Bands` of "TM", "TE" or "hybrid". `result["TM"]` gives one.
        run: How the result was computed.
        shortfalls: Why it missed its tolerance or is incomplete. Otherwise this is empty.
        input: The crystal as plain data.
        fit_errors: Each fitted material's error.
        light_line: The index of the cladding: that around a slab, or one that was asked for.
    """

    lattice: Lattice
    sweep: Sweep
    bands: Mapping[str, Bands]
    run: Run
    shortfalls: Sequence[str] = ()
    input: Mapping[str, Any] = field(default_factory=dict)
    fit_errors: Mapping[str, float] = field(default_factory=dict)
    light_line: float | None = None

    def __getitem__(self, polarization: str) -> Bands:
        return self.bands[spelled(polarization, self.bands) or polarization]

    @property
    def open(self) -> bool | str:
        """As for the crystal: False, True or "y"."""
        return "y" if self.input.get("open") == "y" else bool(self.input.get("open"))

    @property
    def radiates(self) -> bool:
        """Whether the crystal is a slab or is open."""
        return "slab" in self.input or bool(self.open)

    def __repr__(self) -> str:
        state = counted(len(self.shortfalls), "shortfall") if self.shortfalls else "converged"
        where = counted(len(self.sweep.k), "wave vector")
        lines = [f"<BandStructure at {where}, {state}, tolerance {self.run.tolerance:g}"]
        for name, bands in self.bands.items():
            lines.append(f"{name}: {bands._extent()}")
            widest = sorted(bands.gaps or (), key=lambda gap: -gap.relative_width)[:3]
            lines += [f"  {gap!r}" for gap in sorted(widest, key=lambda gap: gap.low)]
            if others := len(bands.gaps or ()) - len(widest):
                lines.append(f"  and {counted(others, 'narrower gap')}")
        return "\n  ".join([*lines, *self.shortfalls[:2]]) + ">"
