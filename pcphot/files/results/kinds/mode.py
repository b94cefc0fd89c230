"""One mode with its history, stored."""

from __future__ import annotations

import math
from dataclasses import asdict

from pcphot.analysis.quality import quality_factor
from pcphot.files.results.common import origin, read_origin, verdict
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document, Entry
from pcphot.spectra.columns import column_of
from pcphot.spectra.results import ModeResult, Step


def document(result: ModeResult) -> Document:
    optional = {
        "quality": quality_factor(result.frequency, result.imag) if result.imag else None,
        "imag_first_order": result.imag_first_order,
        "velocity": result.velocity,
        "area": result.area,
        "energy": result.energy or None,
    }
    return {
        **verdict(result),
        "k": result.k,
        "polarization": result.polarization,
        "frequency": result.frequency,
        "imag": result.imag,
        "eigenvalue": result.eigenvalue,
        "error": result.error,
        **{key: value for key, value in optional.items() if value is not None},
        "applications": result.applications,
        "history": [asdict(step) for step in result.history],
        **origin(result),
    }


def read(entry: Entry) -> ModeResult:
    velocity, first_order = entry.optional("velocity"), entry.optional("imag_first_order")
    history = tuple(
        Step(
            step.get("level").integer(),
            step.get("unknowns").integer(),
            step.get("eigenvalue").number(math.nan),
            step.get("residual").number(math.nan),
            step.get("inner_iterations").integer(),
        )
        for step in entry.get("history").items()
    )
    return ModeResult(
        k=entry.get("k", [None, None]).point(math.nan),
        polarization=entry.get("polarization", "").text(),
        frequency=entry.get("frequency").number(math.nan),
        imag=entry.get("imag", 0.0).number(math.nan),
        eigenvalue=entry.get("eigenvalue").number(math.nan),
        error=entry.get("error", None).number(math.inf),
        history=history,
        applications=entry.get("applications", 0).integer(),
        velocity=velocity.point(math.nan) if velocity else None,
        imag_first_order=first_order.number() if first_order else None,
        area=area.number() if (area := entry.optional("area")) else None,
        energy={
            field: {name: share.number() for name, share in shares.table().items()}
            for field, shares in entry.get("energy", {}).table().items()
        },
        **read_origin(entry),
    )


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    return history_rows(document["run"]["solver"], document), document


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    return record


def history_rows(solver: str, mode: Document) -> list[Document]:
    """A row for each step, each with the outcome."""
    outcome = {"solver": solver, "polarization": mode["polarization"]}
    outcome |= dict(zip(("k1", "k2"), mode["k"], strict=True))
    shown = ("frequency", "imag", "quality", "imag_first_order", "area", "error", "converged")
    outcome |= {key: mode[key] for key in shown if key in mode}
    outcome |= dict(zip(column_of("velocity").components, mode.get("velocity", ()), strict=False))
    steps = enumerate(mode["history"], 1)
    return [{**outcome, "step": number, **step} for number, step in steps] or [outcome]
