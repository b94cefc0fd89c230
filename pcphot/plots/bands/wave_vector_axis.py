"""The horizontal axis of a band diagram."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from pcphot.analysis.following.links import light_cone_k, straight_runs
from pcphot.analysis.guides import Guide, guide_of
from pcphot.arrays import Array
from pcphot.plots.style import plain
from pcphot.spectra.results import BandStructure

# With no more wave vectors than this, each mode gets a dot, unless its branch is followed.
FEW_POINTS = 16
_POINT_NAMES = {"G": "Γ", "K'": "K′", "X1": "X₁", "H1": "H₁", "H2": "H₂"}


def wave_vector_axis(axes: Axes, result: BandStructure, has_dots: bool) -> Array:
    """Label the axis, and return each wave vector's place on it.

    A straight sweep gets numbers, and any other the names of its corners.
    """
    k, cartesian = np.asarray(result.sweep.k), light_cone_k(result)
    names = {i: _POINT_NAMES.get(name, plain(name)) for i, name in result.sweep.labels.items()}
    x = np.cumsum([0.0, *np.linalg.norm(np.diff(cartesian, axis=0), axis=1)])
    if straight_runs(cartesian) == [(0, len(k) - 1)]:
        x, guide = _numbered(axes, result, x), _guide(result)
        if not guide and (named := {i: name for i, name in names.items() if name[:1].isalpha()}):
            axes.secondary_xaxis("top").set_ticks(x[list(named)], list(named.values()))
    else:
        for i in names:
            axes.axvline(x[i], color="0.75", linewidth=0.6, zorder=1)
        axes.set_xlabel("Wave vector" if names else "Wave vector (k₁, k₂)")
        if not names:
            some = np.linspace(0, len(k) - 1, min(len(k), 5)).round().astype(int).tolist()
            names = {i: f"({k[i, 0]:.3g}, {k[i, 1]:.3g})" for i in some}
            if len(k) <= 5:  # a few separate points, not a path
                x = np.arange(len(k), dtype=float)
        # Coordinates stand one above the other, so that neighbours do not collide.
        axes.set_xticks(x[list(names)], [name.replace(", ", ",\n") for name in names.values()])
    width = float(x[-1] - x[0])
    margin = 0.04 * width * has_dots if width else 0.5
    axes.set_xlim(x[0] - margin, x[-1] + margin)
    return x


def _guide(result: BandStructure) -> Guide | None:
    if result.open:
        return Guide(np.array([1.0, 0]), np.array([0, 1.0]), result.lattice.vectors[0][0], np.inf)
    return guide_of(result.lattice)


def _numbered(axes: Axes, result: BandStructure, distance: Array) -> Array:
    k, guide = np.asarray(result.sweep.k), _guide(result)
    if guide is not None:
        along = light_cone_k(result) @ guide.along
        if np.ptp(along) > 0.5 * distance[-1]:
            axes.set_xlabel("Wave vector along the guide, ka/2π")
            return along
    for varied, fixed in ((0, 1), (1, 0)):
        if not np.ptp(k[:, fixed]):
            names = ("$k_x a/2π$", "$k_y a/2π$") if result.lattice.is_line else ("k₁", "k₂")
            axes.set_xlabel(f"Wave vector {names[varied]}, at {names[fixed]} = {k[0, fixed]:g}")
            return k[:, varied]
    axes.set_xlabel(f"Distance from k = ({k[0, 0]:.3g}, {k[0, 1]:.3g}), in units of 2π/a")
    return distance
