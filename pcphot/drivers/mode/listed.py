"""One mode, picked from the counted list of all. Equations but the scalar one find theirs so."""

from __future__ import annotations

from pcphot.analysis.fields.mode_field import ModeField
from pcphot.drivers.mode.result import Mode
from pcphot.drivers.setting import fit_errors
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.spectra.results import Run


def listed_mode(crystal: Crystal, field: ModeField, run: Run) -> Mode:
    """The result for a mode of a search. That improves all its modes at once, so has no history."""
    return Mode(
        field.k,
        field.polarization,
        field.f.real,
        field.imag,
        field.eigenvalue,
        field.error,
        (),
        0,
        run,
        field.velocity,
        shortfalls=field.shortfalls,
        input=describe(crystal),
        fit_errors=fit_errors(crystal),
        area=field.area,
        energy=field.energy,
        field=field,
        **field.details,
    )
