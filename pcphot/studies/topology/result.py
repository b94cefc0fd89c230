"""What `topology` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pcphot.arrays import Array, Point
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.display import Pictured
from pcphot.spectra.results import Run


@dataclass(frozen=True, eq=False)
class BandGroup:
    """One band, or several that touch each other and no other.

    Attributes:
        bands: The first and the last band, counted from 1.
        chern: The Berry flux through the zone over 2π.
        gap: The least distance in f to the next band at one wave vector, among those solved. It
            is infinite for the last group of a window.
        curvature: The mean Berry curvature, in a², of each plaquette of the n × n grid. Entry
            (i, j) has its centre at ((i + ½)/n) b₁ + ((j + ½)/n) b₂.
        wilson: Row j has the phases of the Wilson loop along b₁ that starts at (j/n) b₂, sorted
            in (−π, π]. Over 2π they are the hybrid Wannier centres, as fractions of a₁.
        valley: On a hexagonal lattice, the flux over 2π through the halves of the zone around K
            and around K'.
        valley_error: An estimate of the grid's error in each of those two.
    """

    bands: tuple[int, int]
    chern: int
    gap: float
    curvature: Array = field(repr=False)
    wilson: Array = field(repr=False)
    valley: Point | None = None
    valley_error: float | None = None


@dataclass(frozen=True)
class ZakPhase:
    """The Berry phase of `bands` on the line from G along the reciprocal vector b₁ or b₂.

    `along` is 1 or 2. The `phase` is in radians, and `error` estimates the grid's share in it.
    Bands are grouped only where they touch on this line.
    """

    bands: tuple[int, int]
    along: int
    phase: float
    error: float


@dataclass(frozen=True)
class Contact:
    """Two `bands` that could not be told apart: at the fractions `k` they are `gap` apart in f."""

    bands: tuple[int, int]
    k: Point
    gap: float


@dataclass(frozen=True, eq=False, repr=False)
class Topology(Pictured):
    """The `groups` of bands in each polarization, which `result["TM"]` gives too.

    `contacts` says why bands share a group, or why the highest are in none. `grid` is the number of
    plaquettes along each reciprocal vector, and `solved` counts the wave vectors, with those that
    refinement added. `shortfalls` is empty unless some answer is in doubt.
    """

    lattice: Lattice
    grid: int
    groups: Mapping[str, Sequence[BandGroup]]
    zak: Mapping[str, Sequence[ZakPhase]]
    contacts: Mapping[str, Sequence[Contact]]
    solved: int
    run: Run
    shortfalls: Sequence[str] = ()
    input: Mapping[str, Any] = field(default_factory=dict)
    fit_errors: Mapping[str, float] = field(default_factory=dict)

    def __getitem__(self, polarization: str) -> Sequence[BandGroup]:
        return self.groups[polarization.upper()]

    def __repr__(self) -> str:
        parts = (
            f"{name} " + ", ".join(f"{band_range(g.bands)}: {g.chern}" for g in groups)
            for name, groups in self.groups.items()
        )
        return f"<Topology, Chern numbers by band: {'; '.join(parts)}>"


def band_range(bands: tuple[int, int]) -> str:
    """Such as "2" or "2-3"."""
    return "-".join(map(str, dict.fromkeys(bands)))
