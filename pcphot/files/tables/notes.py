"""What the tables share: aligned columns, and the remarks on a result. All of it is ASCII."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

from pcphot.analysis.gaps import Gap
from pcphot.analysis.scales import frequency_unit, length_unit
from pcphot.spectra.results import BandStructure, Run
from pcphot.values.units import from_frequency

NOT_ESTIMATED = "The discretisation error was not estimated: errors are the iteration's alone."


def printable(text: str) -> str:
    """A user's text without what a terminal would act on."""
    return "".join(c if c.isprintable() else " " for c in text)


def aligned(rows: Sequence[Sequence[str]], left: Sequence[int] = ()) -> list[str]:
    """Rows of cells, which may be ragged, set right but for the columns in `left`.

    >>> aligned([["name", "n"], ["a", "10"]], left=[0])
    ['name   n', 'a     10']
    """
    columns = range(max(map(len, rows)))
    widths = [max(len(row[i]) for row in rows if i < len(row)) for i in columns]
    pads = [str.ljust if i in left else str.rjust for i in columns]
    return [
        "  ".join([pads[i](cell, widths[i]) for i, cell in enumerate(row) if widths[i]]).rstrip()
        for row in rows
    ]


def decimals(run: Run) -> int:
    """As many as the tolerance asks for."""
    if not 0 < run.tolerance < math.inf:
        return 6
    return min(max(math.ceil(-math.log10(run.tolerance) - 1e-9), 4), 12)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def run_line(run: Run) -> str:
    parts = [f"{run.engine} engine", f"solver {run.solver}"]
    parts += [f"degree {run.degree}"] if run.degree else []
    parts += [counted(run.unknowns, "unknown"), counted(run.ranks, "rank"), f"{run.seconds:.2f} s"]
    return printable(f"Run: {', '.join(parts)}.")


def error_lines(error: float, runs: Sequence[Run], fit_errors: Mapping[str, float]) -> list[str]:
    """The solver's largest error, then what that figure leaves out."""
    tolerance = f" (tolerance {runs[0].tolerance:g})" if runs[0].tolerance > 0 else ""
    whole = all(run.discretisation_estimated for run in runs)
    part = "" if whole else " of the iteration"
    lines = [f"Estimated relative error{part}: at most {error:.1e}{tolerance}."]
    return lines + [NOT_ESTIMATED] * (not whole) + fit_lines(fit_errors)


def fit_lines(fit_errors: Mapping[str, float]) -> list[str]:
    return [
        f"Fit of {printable(name)} to its data: error {error:.1e}, on top of the solver's."
        for name, error in fit_errors.items()
    ]


def shortfall_lines(shortfalls: Sequence[str]) -> list[str]:
    return [f"Shortfall: {printable(text)}" for text in shortfalls]


def window_lines(result: BandStructure) -> list[str]:
    """The region that was searched."""
    if (window := result.sweep.window) is None:
        return []
    lossy = any(bands.imag is not None for bands in result.bands.values())
    decay = f" and -Im f <= {result.sweep.decay_limit:g} (max_decay)" if lossy else ""
    lines = [f"Window: {window[0]:g} <= {'Re f' if lossy else 'f'} <= {window[1]:g}{decay}."]
    for name, bands in result.bands.items():
        if len(bands.excluded):
            strips = ", ".join(f"{low:.6g} to {high:.6g}" for low, high in bands.excluded)
            lines.append(f"Excluded from the {name} search: f = {strips}.")
    return lines


def gap_header(constant: float | None) -> list[str]:
    physical = [] if constant is None else [frequency_unit(constant), length_unit(constant)]
    return ["gap", "bands", "from", "to", "width", *physical]


def gap_cells(gap: Gap, digits: int, constant: float | None) -> list[str]:
    """A gap under `gap_header`, with a last cell for its marks."""
    cells = [gap.polarization, "{}-{}".format(*gap.bands) if gap.bands and gap.low > 0 else ""]
    cells += [f"{gap.low:.{digits}f}", f"{gap.high:.{digits}f}"]
    cells.append(f"{gap.relative_width:.2%}" if gap.low > 0 else "cut-off")
    if constant is not None:
        for unit in (frequency_unit(constant), length_unit(constant)):
            low, high = sorted(from_frequency([gap.low, gap.high], unit, constant).tolist())
            cells.append(f"{low:.5g} to {high:.5g}")
    return [*cells, "+" * gap.truncated + "?" * (not gap.resolved)]


def gap_marks(gaps: Sequence[Gap]) -> list[str]:
    """What the marks on these gaps mean."""
    lines = []
    if any(gap.truncated for gap in gaps):
        lines.append("+ ends where the search did, and may be wider.")
    if not all(gap.resolved for gap in gaps):
        lines.append("? may close between the wave vectors: sample more of them to tell.")
    return lines


def slit_lines(gaps: Iterable[Gap]) -> list[str]:
    """How many of these are left out for not being clear."""
    if not (number := sum(not gap.is_clear for gap in gaps)):
        return []
    slits = counted(number, "narrow opening")
    return [f"Not listed: {slits} where bands may cross between two wave vectors."]
