"""The marks on modes that are not what they seem."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.path import Path

from pcphot.arrays import Array
from pcphot.spectra.results import Bands

# An arrow that rises from the mode.
_ARROW = Path([(0, 0), (0, 1), (-0.25, 0.65), (0, 1), (0.25, 0.65)], [1, 2, 2, 1, 2])
_MARKS: dict[str, dict[str, Any]] = {
    "short": {"label": "fell short", "marker": "o", "color": "#E00000", "ms": 10},
    "quality_is_bound": {"label": "Q is at least this", "marker": _ARROW, "color": "0.2", "ms": 18},
}


def draw_marks(axes: Axes, x: Array, y: Array, bands: Bands) -> list[Artist]:
    """Mark those of the modes at (x, y) that have such a flag. Returns the legend's keys."""
    keys: list[Artist] = []
    for name, look in _MARKS.items():
        if (rows := getattr(bands, name)) and (chosen := np.concatenate(rows)).any():
            keys += axes.plot(x[chosen], y[chosen], ls="none", fillstyle="none", zorder=5, **look)
    return keys
