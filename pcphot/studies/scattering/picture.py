"""The power that reaches each channel, against the frequency."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pcphot.arrays import Point
from pcphot.plots.style import Panels, panels_on
from pcphot.studies.frequencies.picture import draw_curves, share_frequency_axis, spectrum_size
from pcphot.studies.frequencies.tables import is_short
from pcphot.studies.scattering.result import ScatteringMatrix
from pcphot.values.checks import one_of, within


def scattering_figure(
    result: ScatteringMatrix,
    unit: str | None = None,
    limits: Point | None = None,
    ax: Panels = None,
    sources: str | Sequence[str] | None = None,
) -> Figure:
    """A panel for each incoming channel in `sources`: by default, those of the first lit port."""
    lit = [(name, one) for name, part in result.parts.items() for one in part.names("incoming")]
    known = list(dict.fromkeys(channel for _, channel in lit))
    if sources is None:
        first = min((name.split()[0] for name in known), key=list(result.ports).index, default="")
        sources = [name for name in known if name.split()[0] == first]
    with within("sources"):
        given = sources.split(",") if isinstance(sources, str) else sources
        chosen = [one_of(name, known, "incoming channel") for name in given]
    lit = [pair for pair in lit if pair[1] in chosen]
    count = max(len(lit), 1)
    figure, panels = panels_on(ax, count, spectrum_size(count), rows=count)
    for axes, (name, source) in zip(panels, lit, strict=False):
        part = result[name]
        curves = {f"to {to}": part.between(to, source) for to in part.names("outgoing")}
        exists = np.array([source in names for names in part.incoming])
        rest = np.where(exists, 1 - np.nansum([*curves.values()], axis=0), np.nan)
        if (abs(rest) > 1e-6 + 2 * part.error).any():
            curves["absorbed"] = rest
        label = f"{name} power from {source}"
        draw_curves(axes, result.frequency, curves, label, is_short(part.error, result))
    share_frequency_axis(panels, result.frequency, result.lattice.constant, unit, limits)
    return figure
