"""What the tables share: aligned columns, and the remarks on a result. All of it is ASCII."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pcphot.spectra.display import counted
from pcphot.spectra.results import BandStructure, Run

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


def run_line(run: Run) -> str:
    parts = [
        f"{run.engine} engine",
        "reduced cells" if run.reduced_cells else f"solver {run.solver}",
    ]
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


def mark_lines(result: BandStructure) -> list[str]:
    """What the marks on modes mean, for those that some mode has."""
    meanings = {
        "short": "! is from a search that fell short, and may be inaccurate or false.",
        "quality_is_bound": "Some Im f are too small to resolve. Their Q is a lower bound (>).",
        "of_fit": "Of the fit: a mode of a pole of the fit, which moves with the fitted window.",
        "loss_of_fit": "Q of the fit: the data have another loss there, or none.",
    }
    return [
        meaning
        for name, meaning in meanings.items()
        if any(any(row) for bands in result.bands.values() for row in getattr(bands, name) or ())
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


def guidance_lines(result: BandStructure) -> list[str]:
    """What makes a mode guided."""
    has_bulk = any(bands.bulk is not None for bands in result.bands.values())
    conditions = ["outside the projected bulk"] * has_bulk
    if not any(bands.guided for bands in result.bands.values()):
        return []
    if result.light_line is not None:
        conditions.append(f"below the light line of index {result.light_line:.4g}")
    return [f"Guided: {' and '.join(conditions)}."] if conditions else []


def paragraphs(*paragraphs: Sequence[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def largest_error(results: Sequence[BandStructure]) -> float:
    rows = [row for result in results for bands in result.bands.values() for row in bands.error]
    return float(np.concatenate(rows).max(initial=0.0))
