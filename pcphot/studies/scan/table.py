"""A scan as text."""

from __future__ import annotations

import numpy as np

from pcphot.analysis.scales import length_unit
from pcphot.arrays import Array
from pcphot.files.tables import notes
from pcphot.files.tables.gaps import SCOPES, gap_cells, gap_header, gap_marks, scope_of
from pcphot.files.tables.notes import aligned, decimals, printable
from pcphot.spectra.quality import quality_factor
from pcphot.studies.scan.arrays import variables_of
from pcphot.studies.scan.quantities import quantities
from pcphot.studies.scan.result import Scan, solves_in
from pcphot.values.units import from_frequency

# A longer table is thinned, and a wider one cut. A result file has all.
MOST_ROWS, MOST_COLUMNS = 200, 8


def scan_table(scan: Scan) -> str:
    """For bands the modes if the scan follows them, the gaps, and the widest of each kind.

    With several parameters or another job, each point has one line.
    """
    solves = [solve for result in scan.results for solve in solves_in(result)]
    runs, fits = [solve.run for solve in solves], dict[str, float]()
    for solve in solves:
        fits |= {key: max(error, fits.get(key, 0)) for key, error in solve.fit_errors.items()}
    digits = decimals(runs[0])
    widest = [
        f"Widest {kind} gap: {gap.relative_width:.2%} at "
        f"{printable(scan.grid.describe(tuple(np.ravel(value))))}, "
        f"from f = {gap.low:.{digits}f} to {gap.high:.{digits}f}."
        for kind, (value, gap) in scan.widest.items()
    ]
    if scan.is_of_bands and not scan.axes[1:]:
        followed = scan.results[0].bands if scan.follows_modes else ()
        body = [*(_mode_lines(scan, polarization) for polarization in followed), _gap_lines(scan)]
    else:
        body = [_point_lines(scan, digits)]
    if scan.is_of_bands:
        remarks = [
            *dict.fromkeys(line for result in scan.results for line in notes.window_lines(result)),
            *notes.error_lines(notes.largest_error(scan.results), runs, fits),
        ]
    else:
        errors = variables_of(scan).get("error") if quantities(scan) else None
        largest = np.fmax.reduce(errors.data, None, initial=0) if errors else None
        remarks = (
            [f"Estimated error: at most {largest:.1e} (tolerance {runs[0].tolerance:g})."]
            if errors
            else []
        )
        remarks += notes.fit_lines(fits)
    return notes.paragraphs(*body, widest, [*remarks, *notes.shortfall_lines(scan.shortfalls)])


def _point_lines(scan: Scan, digits: int) -> list[str]:
    """A spectrum is given by its range."""
    found, count = quantities(scan), len(scan.points)
    if not found:
        return ["Nothing to list at any point; a result file has all that was found."]
    shown, stride = found[:MOST_COLUMNS], -(-count // MOST_ROWS)
    rows = [[printable(name) for name in (*scan.parameters, *(q.name for q in shown))]]
    for n in range(0, count, stride):
        cells = [_cell(quantity.values[n], digits) for quantity in shown]
        rows.append([*(f"{x:.6g}" for x in scan.points[n]), *cells])
    lines = aligned(rows)
    if any(quantity.frequency is not None for quantity in shown):
        lines.append("Each range is that over the frequencies.")
    if stride > 1 or len(shown) < len(found):
        part = f"{len(rows) - 1:,} of {count:,} points and {len(shown)} of {len(found)} quantities"
        lines.append(f"Showing {part}; a result file has all.")
    return lines


def _cell(values: Array, digits: int) -> str:
    if not len(known := np.ravel(values)[~np.isnan(np.ravel(values))]):
        return "-"
    ends = [known.min(), known.max()] if np.ndim(values) else known
    return " to ".join(f"{x:z.{digits}g}" for x in ends)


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
