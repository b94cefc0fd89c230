"""A band gap."""

from __future__ import annotations

from dataclasses import dataclass

from pcphot.arrays import Point
from pcphot.spectra.sweep import Sweep

COMPLETE = "complete"
# Bands that cross between two samples of a usual path leave openings narrower than this.
_WIDEST_SLIT = 0.05


@dataclass(frozen=True, repr=False)
class Gap:
    """A range of Re f that no band reaches.

    Attributes:
        polarization: "TM", "TE" or "complete".
        low, high: Its edges, as f = ωa/2πc.
        bands: The numbers of the bands below and above it, from 1, where those are known.
        resolved: False if a band might still enter it between the wave vectors that were solved.
        truncated: Whether it ends at the window's edge or an excluded strip, and may be wider.
        may_cross: Whether its bands might even meet there. Never true of a settled gap.
        scope: Where it was settled: over the whole "zone", along the whole "path", or at the
            sweep's "points". None if it was only judged from a result's rows.
        low_k, high_k: Where each edge lies, in fractions of the reciprocal vectors, or None for
            an edge that no band makes.
    """

    polarization: str
    low: float
    high: float
    bands: tuple[int, int] | None = None
    resolved: bool = True
    truncated: bool = False
    may_cross: bool = False
    scope: str | None = None
    low_k: Point | None = None
    high_k: Point | None = None

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def relative_width(self) -> float:
        """The width over the mid-gap frequency."""
        return (self.high - self.low) / self.middle

    @property
    def is_clear(self) -> bool:
        """False only for a gap that was not settled, and may be a slit between crossing bands."""
        return not self.may_cross or self.relative_width >= _WIDEST_SLIT

    def __repr__(self) -> str:
        parts = [self.polarization + (" {}-{}".format(*self.bands) if self.bands else "")]
        parts.append(f"f = {self.low:.6g} to {self.high:.6g}")
        parts.append(f"{'at least ' * self.truncated}{self.relative_width:.2%}")
        parts += [self.scope] if self.scope else []
        parts += [] if self.resolved else ["unresolved"]
        return f"<Gap {', '.join(parts)}>"


def settled_scope(sweep: Sweep) -> str:
    """Over what a sweep's gaps are settled. A parity exists only on its mirror."""
    if len(set(sweep.k)) < 2:
        return "points"
    return "path" if sweep.parity and sweep.scope == "zone" else sweep.scope
