"""The lines that the tables of spectra share. All of it is ASCII."""

from __future__ import annotations

from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.files.tables.declared import frequency_cells
from pcphot.files.tables.notes import aligned, counted, run_line
from pcphot.spectra.results import Run
from pcphot.studies.frequencies.resonances import Resonances, Samples, missed_resonances


def resonance_lines(name: str, found: Resonances | None, constant: float | None) -> list[str]:
    """The resonances of the polarization `name`, if they were sought."""
    if found is None:
        return []
    if not len(found.frequency):
        return [f"{name} shows no resonance in this range.", ""]
    header, places = frequency_cells(found.frequency, constant)
    rows = [[*header, "Im f", "Q", "error"]]
    for place, *numbers in zip(places, found.imag, found.quality, found.error, strict=True):
        rows.append([*place, *map(format, numbers, (".3e", ".4g", ".0e"))])
    return [f"{name} resonances", *aligned(rows), ""]


def missed_lines(name: str, f: Array, samples: Samples) -> list[str]:
    """A warning, if resonances fall between the frequencies."""
    if not len(poles := missed_resonances(f, samples)):
        return []
    where = f"{counted(len(poles), 'resonance')} between the frequencies"
    return [f"{name} seems to have {where}, first at f = {poles[0].real:.6g}; --resolve adds more."]


def closing_lines(errors: Array, run: Run, kind: str = "absolute") -> list[str]:
    """The largest error, and the record of the run."""
    worst = errors[~np.isnan(errors)].max(initial=0)
    error = f"Estimated {kind} error: at most {worst:.1e} (tolerance {run.tolerance:g})."
    return [error, run_line(run)]


def is_short(errors: Array, result: Any) -> Array:
    """Whether each frequency of a result missed the tolerance, which a fixed degree cannot."""
    return ~(errors <= result.run.tolerance) & bool(result.shortfalls)


def short_marks(errors: Array, result: Any) -> list[str]:
    """A cell for each frequency, which says so if it missed the tolerance."""
    pairs = zip(errors.tolist(), is_short(errors, result), strict=True)
    return [f"(error {error:.0e})" if short else "" for error, short in pairs]
