"""The table of a scattering matrix: a line for each frequency and incoming channel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.files.tables import notes
from pcphot.files.tables.declared import cell_text, frequency_cells
from pcphot.spectra.columns import Column
from pcphot.studies.frequencies.tables import (
    closing_lines,
    missed_lines,
    resonance_lines,
    short_marks,
)
from pcphot.studies.scattering.result import PortMatrices, ScatteringMatrix

_SHARE, _AMPLITUDE, _RATE = Column("power"), Column("s", complex), Column("rate", form="z.5g")


def scattering_table(result: ScatteringMatrix, phases: bool = False) -> str:
    """What `pcphot scattering` prints: |S|², and with `phases` also S and the group delay."""
    lines = []
    for name, part in result.parts.items():
        blocks = [("shares of the power", part.power, _SHARE)]
        if phases:
            blocks += [("S", part.s, _AMPLITUDE), ("group delay in a/c", part.group_delay, _RATE)]
        for key, slopes in (part.gradient or {}).items():
            blocks.append((f"d power / d {notes.printable(key)}", slopes["power"], _RATE))
        for title, matrices, column in blocks:
            lines += [f"{name} {title}", *_block(result, part, matrices, column), ""]
        lines += resonance_lines(name, result.resonances.get(name), result.lattice.constant)
        lines += missed_lines(name, result.frequency, part.samples)
    errors = np.concatenate([part.error for part in result.parts.values()])
    return "\n".join([*lines, *closing_lines(errors, result.run)])


def _block(
    result: ScatteringMatrix, part: PortMatrices, matrices: Sequence[Array], column: Column
) -> list[str]:
    header, places = frequency_cells(result.frequency, result.lattice.constant)
    digits, marks = notes.decimals(result.run), short_marks(part.error, result)
    outgoing = part.names("outgoing")
    absorbs = column is _SHARE and any(
        (abs(1 - power.sum(axis=0)) > 1e-6 + 2 * error).any()
        for power, error in zip(part.power, part.error, strict=True)
    )
    rows = [[*header, "from", *(f"to {to}" for to in outgoing), *["absorbed"] * absorbs]]
    for n, place in enumerate(places):
        for start, values in zip(part.incoming[n].tolist(), matrices[n].T, strict=True):
            known = dict(zip(part.outgoing[n].tolist(), values.tolist(), strict=True))
            cells = [cell_text(column, known[to], digits) if to in known else "" for to in outgoing]
            cells += [cell_text(column, 1 - values.sum(), digits)] if absorbs else []
            rows.append([*place, start, *cells, marks[n]])
            place = [""] * len(place)
        rows += [[*place, "none"]] * (not len(part.incoming[n]))
    return notes.aligned(rows)
