"""What each panel of a field's picture shows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pcphot.analysis.fields.values import Fields
from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.values.checks import items, one_of

COMPONENTS = ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")
PANELS = (
    *("modulus", "phase", "real", "E", "H", *COMPONENTS),
    *("energy", "electric", "magnetic", "epsilon"),
)
# A field counts as a standing wave if at least this share of |u|² has one phase, up to the sign.
STANDING = 0.99


class Panel(NamedTuple):
    """`values` in the colour map `colours` from `low` to `high`, and the outlines' colour."""

    values: Array
    title: str
    colours: str = "inferno"
    low: float = 0
    high: float = 1
    outline: str = "#7fd4ff"


def panel_names(given: str | Sequence[str], polarization: str | None) -> list[str]:
    """From a list, or from text with commas. Raises InputError for what cannot be drawn.

    The `polarization` is None for a field that has all six components.
    """
    listed = given.split(",") if isinstance(given, str) else items(given, "a list of panels")
    names = [one_of(name, PANELS, "panel") for name in listed]
    if not names:
        raise InputError(f"ask for at least one of the panels {', '.join(PANELS)}")
    there = ("Ez", "Hx", "Hy") if polarization == "TM" else ("Hz", "Ex", "Ey")
    for name in names:
        if polarization in ("TM", "TE") and name in COMPONENTS and name not in there:
            raise InputError(f"{name} is zero in {polarization}, which has {', '.join(there)}")
    return names


def default_panels(fields: Fields) -> list[str]:
    """A standing wave has no phase to show, but a sign."""
    if fields.polarization == "hybrid":
        return list(COMPONENTS)
    u = fields.scalar
    standing = abs((u * u).sum()) >= STANDING * (abs(u) ** 2).sum()
    return (
        ["real", "electric"]
        if standing and fields.electric_energy is not None
        else ["modulus", "phase"]
    )


def panel_of(fields: Fields, name: str) -> Panel:
    """A mode is scaled to a largest modulus of 1. A vector's components share that scale."""
    if fields.incident is not None and name in ("modulus", "real", "E", "H", *COMPONENTS):
        return _over_incident(fields, name, fields.incident)
    scalar = "Ez" if fields.polarization == "TM" else "Hz"
    if name == "modulus":
        return Panel(_scaled(abs(fields.scalar)), f"$|{scalar[0]}_z|$")
    if name == "phase":
        title = f"Phase of ${scalar[0]}_z$"
        return Panel(np.angle(fields.scalar), title, "twilight", -np.pi, np.pi, "#2ca02c")
    if name in ("E", "H"):
        return Panel(_scaled(np.linalg.norm(getattr(fields, name), axis=-1)), f"$|{name}|$")
    if name in ("real", *COMPONENTS):
        field, axis = list(scalar if name == "real" else name)
        values = _at_its_peak(getattr(fields, field))[..., "xyz".index(axis)]
        return Panel(values, f"Re ${field}_{axis}$", "RdBu_r", -1, 1, "0.15")
    if name == "energy":
        return Panel(_scaled(fields.energy_density), "Energy density")
    if fields.epsilon is None or fields.electric_energy is None:
        raise InputError(f"these fields do not hold what the panel {name} shows")
    if name == "epsilon":
        return epsilon_panel(fields.epsilon)
    electric = fields.electric_energy
    density = electric if name == "electric" else fields.energy_density - electric
    return Panel(_scaled(density), f"{name.capitalize()} energy density")


def _over_incident(fields: Fields, name: str, incident: float) -> Panel:
    """In units of the incident wave, so that an enhancement can be read off."""
    scalar = "Ez" if fields.polarization == "TM" else "Hz"
    unit = "H_0" if fields.polarization == "TE" else "E_0"
    if name in ("E", "H", "modulus"):
        field = scalar[0] if name == "modulus" else name
        values = np.linalg.norm(getattr(fields, field), axis=-1) / incident
        title = f"$|{field}{'_z' * (name == 'modulus')}| / {unit}$"
        return Panel(values, title, high=values.max() or 1.0)
    field, axis = list(scalar if name == "real" else name)
    values = getattr(fields, field + axis).real / incident
    peak = abs(values).max() or 1.0
    return Panel(values, f"Re ${field}_{axis} / {unit}$", "RdBu_r", -peak, peak, "0.15")


def epsilon_panel(epsilon: Array) -> Panel:
    known = epsilon.real[np.isfinite(epsilon)]
    low, high = known.min(initial=1.0), known.max(initial=1.0)
    title = "Re ε" if np.iscomplexobj(epsilon) else "ε"
    return Panel(epsilon.real, title, "YlGnBu", low, high if high > low else low + 1, "#D55E00")


def _scaled(values: Array) -> Array:
    return values / (values.max() or 1.0)


def _at_its_peak(vectors: Array) -> Array:
    """The real field at the moment when its largest entry peaks, over that entry."""
    return (vectors / (vectors.flat[abs(vectors).argmax()] or 1.0)).real
