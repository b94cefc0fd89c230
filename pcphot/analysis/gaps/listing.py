"""The band gaps of a result."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

from pcphot.spectra.display import html_table
from pcphot.spectra.gap import COMPLETE, Gap
from pcphot.spectra.results import BandStructure
from pcphot.values.checks import expect

__all__ = ["COMPLETE", "Gap", "Gaps", "band_gaps"]


class Gaps(list[Gap]):
    """A list of gaps, which a notebook shows as a table."""

    def __repr__(self) -> str:
        return "[" + ",\n ".join(map(repr, self)) + "]"

    def _repr_html_(self) -> str | None:
        rows = [
            [
                gap.polarization,
                "{}–{}".format(*gap.bands) if gap.bands else "",
                f"{gap.low:.6g}",
                f"{gap.high:.6g}",
                f"{'≥ ' * gap.truncated}{gap.relative_width:.2%}",
                gap.scope or "",
            ]
            for gap in self
        ]
        return html_table(["gap", "bands", "from", "to", "width", "scope"], rows) if rows else None


def band_gaps(result: BandStructure) -> Gaps:
    """The gaps of each polarization, then the complete ones.

    `bands` finds their edges by solving between the wave vectors, and each says over which `scope`
    it holds. Those of a result that has none recorded are judged from its rows alone. A slab's gaps
    are the ranges without a mode below the light line.

    Args:
        result: A band structure.

    Example:
        gap = band_gaps(bands(crystal))[0]
        gap.low, gap.high, gap.relative_width, gap.low_k
    """
    parts = expect(result, BandStructure, "result").bands.values()
    settled = [bands.gaps for bands in parts if bands.gaps is not None]
    if len(settled) < len(parts) and result.radiates and result.light_line:
        from pcphot.analysis.gaps.guided import guided_gaps

        return Gaps(guided_gaps(result, result.light_line))
    if len(settled) < len(parts):
        from pcphot.analysis.gaps.sampled import sampled_gaps

        return Gaps(sampled_gaps(result))
    gaps = Gaps(gap for some in settled for gap in some)
    if len(settled) == 2:
        gaps += _complete(product(*settled), result.run.tolerance)
    return gaps


def _complete(pairs: Iterator[tuple[Gap, ...]], tolerance: float) -> Iterator[Gap]:
    for pair in pairs:
        lower, upper = max(pair, key=lambda gap: gap.low), min(pair, key=lambda gap: gap.high)
        if upper.high - lower.low > tolerance * upper.high:
            yield Gap(
                COMPLETE,
                lower.low,
                upper.high,
                resolved=all(gap.resolved for gap in pair),
                truncated=upper.high_k is None or (lower.low_k is None and lower.low > 0),
                scope=lower.scope,
                low_k=lower.low_k,
                high_k=upper.high_k,
            )
