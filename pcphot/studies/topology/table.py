"""The table of a crystal's topology."""

from __future__ import annotations

import math

from pcphot.files.tables import notes
from pcphot.studies.topology.result import Topology, band_range


def topology_table(result: Topology) -> str:
    """The Chern numbers, the contacts between bands and the Zak phases, as plain text."""
    lines = []
    for name in result.groups:
        lines += [*_groups(result, name), *_contacts(result, name), "", *_zak(result, name), ""]
    size = f"{result.grid} x {result.grid}"
    lines.append(f"Zone: {size} plaquettes, refined; {notes.counted(result.solved, 'solve')}.")
    lines += notes.fit_lines(result.fit_errors) + notes.shortfall_lines(result.shortfalls)
    return "\n".join([*lines, notes.run_line(result.run)])


def _groups(result: Topology, name: str) -> list[str]:
    if not (groups := result[name]):
        return [f"{name}: every band touches the next, so none has a Chern number of its own."]
    valleys = any(group.valley for group in groups)
    rows = [["bands", "Chern", "gap above", *["at K", "at K'", "error"] * valleys]]
    for group in groups:
        gap = f"{group.gap:.3g}" if math.isfinite(group.gap) else ""
        rows.append([band_range(group.bands), str(group.chern), gap])
        if group.valley:
            rows[-1] += [*(f"{c:z.4f}" for c in group.valley), f"{group.valley_error:.0e}"]
    return [f"{name} Chern numbers", *notes.aligned(rows)]


def _contacts(result: Topology, name: str) -> list[str]:
    lines = [
        f"Bands {c.bands[0]} and {c.bands[1]} touch at k = ({c.k[0]:z.5g}, {c.k[1]:z.5g}), "
        f"as far as can be told: they are {c.gap:.0e} apart."
        for c in result.contacts[name]
    ]
    reported = max((group.bands[1] for group in result[name]), default=0)
    if (last := max((c.bands[1] for c in result.contacts[name]), default=0)) > reported:
        lines.append(
            f"Bands {reported + 1} to {last} reach the last one: raise bands.count for them."
        )
    return lines


def _zak(result: Topology, name: str) -> list[str]:
    rows = [
        [
            f"b{z.along}",
            band_range(z.bands),
            f"{z.phase / math.pi:z.4f}",
            f"{z.error / math.pi:.0e}",
        ]
        for z in result.zak[name]
    ]
    header = ["along", "bands", "phase/pi", "error"]
    return [f"{name} Zak phases, from G", *notes.aligned([header, *rows])] if rows else []
