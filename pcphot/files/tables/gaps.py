"""Gaps as lines of text."""

from __future__ import annotations

from collections.abc import Sequence

from pcphot.analysis.gaps.listing import Gap, band_gaps
from pcphot.analysis.scales import frequency_unit, length_unit
from pcphot.arrays import Point
from pcphot.files.tables.notes import aligned, decimals
from pcphot.geometry.zone import named_points
from pcphot.spectra.gap import settled_scope
from pcphot.spectra.results import BandStructure
from pcphot.spectra.sweep import lattice_of_paths
from pcphot.values.units import from_frequency

MAX_GAPS = 30

SCOPES = {
    "zone": "over the whole zone",
    "path": "along the path",
    "points": "at these wave vectors",
    None: "judged from these wave vectors",
}


def gap_lines(result: BandStructure) -> list[str]:
    """The table of a result's gaps, with where each edge lies."""
    if len(set(result.sweep.k)) < 2:
        return []
    gaps, constant = [gap for gap in band_gaps(result) if gap.is_clear], result.lattice.constant
    scope, where = scope_of(result), SCOPES[scope_of(result)]
    if result.radiates and result.light_line:
        where = f"below the light line, {where}"
    if not gaps:
        return [f"No gaps {where}."]
    widest = sorted(gaps, key=lambda gap: -gap.relative_width)[:MAX_GAPS]
    listed = [gap for gap in gaps if gap in widest]
    names = {k: name for name, k in named_points(lattice_of_paths(result)).items()}
    has_places = bool(scope) or any(gap.low_k or gap.high_k for gap in listed)
    rows = [[*gap_header(constant), "", *["from, at", "to, at"] * has_places]]
    for gap in listed:
        places = [_place(k, names) for k in (gap.low_k, gap.high_k)] if has_places else []
        rows.append([*gap_cells(gap, decimals(result.run), constant), *places])
    lines = [f"Gaps {where}", *aligned(rows, left=[0]), *gap_marks(listed)]
    edges = {k for gap in listed for k in (gap.low_k, gap.high_k) if k is not None}
    if result.radiates and not scope and not edges <= set(result.sweep.k):
        lines.append("An edge on the light line lies between two wave vectors, and is estimated.")
    if len(listed) < len(gaps):
        lines.append(f"Showing the widest {len(listed)} of {len(gaps)}; a JSON result has all.")
    return lines


def scope_of(result: BandStructure) -> str | None:
    """Over what the result's gaps were settled, if they were."""
    if any(bands.gaps is None for bands in result.bands.values()):
        return None
    return settled_scope(result.sweep)


def gap_header(constant: float | None) -> list[str]:
    physical = [] if constant is None else [frequency_unit(constant), length_unit(constant)]
    return ["gap", "bands", "from", "to", "width", *physical]


def gap_cells(gap: Gap, digits: int, constant: float | None) -> list[str]:
    """A gap under `gap_header`, with a last cell for its mark."""
    cells = [gap.polarization, "{}-{}".format(*gap.bands) if gap.bands and gap.low > 0 else ""]
    cells += [f"{gap.low:.{digits}f}", f"{gap.high:.{digits}f}"]
    cells.append(f"{gap.relative_width:.2%}" if gap.low > 0 else "cut-off")
    if constant is not None:
        for unit in (frequency_unit(constant), length_unit(constant)):
            low, high = sorted(from_frequency([gap.low, gap.high], unit, constant).tolist())
            cells.append(f"{low:.5g} to {high:.5g}")
    return [*cells, "+" * gap.truncated]


def gap_marks(gaps: Sequence[Gap]) -> list[str]:
    """What has to be said about these gaps."""
    lines = []
    if any(gap.truncated for gap in gaps):
        lines.append("+ ends where the search did, and may be wider.")
    if unsure := [gap for gap in gaps if gap.scope and not gap.resolved]:
        which = ", ".join(f"{gap.polarization} from {gap.low:.6g}" for gap in unsure[:3])
        lines.append(
            f"Not settled: {which}{' and more' * (len(unsure) > 3)}. "
            "A band may pass between the wave vectors; a wider window would tell."
        )
    return lines


def _place(k: Point | None, names: dict[Point, str]) -> str:
    if k is None:
        return ""
    at = (
        name
        for point, name in names.items()
        if max(abs(point[0] - k[0]), abs(point[1] - k[1])) < 1e-9
    )
    return next(at, f"({k[0]:z.4f}, {k[1]:z.4f})")
