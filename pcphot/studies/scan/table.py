"""A scan as text: the gaps at each value, and the modes where it follows those."""

from __future__ import annotations

import numpy as np

from pcphot.analysis.quality import quality_factor
from pcphot.analysis.scales import length_unit
from pcphot.files.tables import notes
from pcphot.files.tables.gaps import SCOPES, gap_cells, gap_header, gap_marks, scope_of
from pcphot.files.tables.notes import aligned, decimals, printable
from pcphot.studies.scan.result import Scan
from pcphot.values.units import from_frequency


def scan_table(scan: Scan) -> str:
    """The modes if the scan follows them, the gaps at each value, then the widest of each kind."""
    name, digits = printable(scan.parameter), decimals(scan.results[0].run)
    widest = [
        f"Widest {kind} gap: {gap.relative_width:.2%} at {name} = {value:.6g}, "
        f"from f = {gap.low:.{digits}f} to {gap.high:.{digits}f}."
        for kind, (value, gap) in scan.widest.items()
    ]
    runs, fits = [result.run for result in scan.results], dict[str, float]()
    for result in scan.results:
        fits |= {key: max(error, fits.get(key, 0)) for key, error in result.fit_errors.items()}
    followed = scan.results[0].bands if scan.follows_modes else ()
    return notes.paragraphs(
        *(_mode_lines(scan, polarization) for polarization in followed),
        _gap_lines(scan),
        widest,
        [
            *dict.fromkeys(line for result in scan.results for line in notes.window_lines(result)),
            *notes.error_lines(notes.largest_error(scan.results), runs, fits),
            *notes.shortfall_lines(scan.shortfalls),
        ],
    )


def _gap_lines(scan: Scan) -> list[str]:
    scope = SCOPES[scope_of(scan.results[0])]
    clear = [[gap for gap in gaps if gap.is_clear] for gaps in scan.gaps]
    if not any(clear):
        return [] if scan.is_at_one_wave_vector else [f"No gaps {scope}, at any value."]
    # A scan of the lattice constant may pass from one unit to the next; keep f alone then.
    headers = {tuple(gap_header(result.lattice.constant)) for result in scan.results}
    physical = len(headers) == 1
    rows = [[printable(scan.parameter), *(headers.pop() if physical else gap_header(None))]]
    for value, result, gaps in zip(scan.values, scan.results, clear, strict=True):
        constant = result.lattice.constant if physical else None
        block = [gap_cells(gap, decimals(result.run), constant) for gap in gaps] or [["none"]]
        rows += [["" if i else f"{value:.6g}", *cells] for i, cells in enumerate(block)]
    marks = gap_marks([gap for gaps in clear for gap in gaps])
    return [f"Gaps {scope}", *aligned(rows, left=[1]), *marks]


def _mode_lines(scan: Scan, polarization: str) -> list[str]:
    """A column for each mode, which follows it from value to value."""
    branches, place = scan.branches(polarization), scan.place
    count = 1 + max(int(row.max(initial=-1)) for row in branches)
    rows = [[printable(scan.parameter), "", *(str(n + 1) for n in range(count))]]
    for value, result, numbers in zip(scan.values, scan.results, branches, strict=True):
        bands, digits = result[polarization], decimals(result.run)
        f = np.asarray(bands.frequency[place])
        quantities = [("f", f, f".{digits}f")]
        if (constant := result.lattice.constant) is not None:
            unit = length_unit(constant)
            quantities.append((unit, from_frequency(f, unit, constant), f"#.{digits}g"))
        if (imag := bands.imag or bands.imag_first_order) is not None:
            quantities.append(("Q", quality_factor(f, imag[place]), ".4g"))
        for n, (name, values, form) in enumerate(quantities):
            cells = dict(zip(numbers.tolist(), values.tolist(), strict=True))
            shown = [format(cells[i], form) if i in cells else "-" for i in range(count)]
            rows.append(["" if n else f"{value:.6g}", name, *shown])
    k1, k2 = scan.results[0].sweep.k[place]
    return [f"{polarization} modes at k = ({k1:.4g}, {k2:.4g})", *aligned(rows, left=[1])]
