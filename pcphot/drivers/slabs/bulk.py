"""The projected bulk of a guide in a slab: what its unedited crystal guides along it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcphot.analysis.gaps.openings import uncovered
from pcphot.arrays import Array, Point
from pcphot.drivers.bands.bulk import MARGIN, lines_across
from pcphot.drivers.bands.rows import joined
from pcphot.drivers.bands.solver import BandSolver
from pcphot.drivers.slabs.window import light_line
from pcphot.spectra.sweep import Sweep

# Each line across the zone is solved at this many steps. Its ends and its middle are among them,
# where a symmetric crystal has most of its band edges.
STEPS = 8
# An edge between two of them is that of a cubic spline, on this many points.
_SPLINE_POINTS = 400


def projected_bulk(
    solver: BandSolver, polarization: str, k: Sequence[Point], top: float
) -> tuple[list[Array], list[str]]:
    """The ranges that the bulk's guided bands fill at each of a guide's fractions k. Collective."""
    from scipy.interpolate import CubicSpline

    crystal, sweep = solver.crystal, solver.sweep
    cell, lines = lines_across(crystal, k)
    low, high = sweep.window or (0.0, top)
    is_dispersive = any(material.dispersive for material in crystal.materials)
    window = (low, high) if is_dispersive else (0.0, high + MARGIN * (high - low))
    of_cell = Sweep([(0, 0)], polarization, window=window, max_decay=sweep.decay_limit)
    small = replace(solver.options, engine="direct", groups=None, petsc=())
    bulk = BandSolver(cell, of_cell, small, length=lines[..., 0].size * STEPS)
    structure = bulk.spectra[polarization].setting
    t, ranges = np.linspace(0, 1, STEPS + 1), []
    for own in lines:
        filled = []
        for start, _, end in own:
            points = [(x, y) for x, y in (start + t[:, None] * (end - start)).tolist()]
            rows = bulk.frequencies(points, polarization)
            cones = [light_line(structure, cell.lattice.fold(point)) for point in points]
            guided = [
                [f for f in joined(row, "frequency") if f < cone]
                for row, cone in zip(rows, cones, strict=True)
            ]
            for band in range(max(map(len, guided))):
                # A band that is missing somewhere has left through the light line or the window.
                values = np.array([f[band] if band < len(f) else np.nan for f in guided])
                if np.isnan(values).any():
                    filled.append((np.nanmin(values), window[1]))
                else:
                    curve = CubicSpline(t, values)(np.linspace(0, 1, _SPLINE_POINTS + 1))
                    filled.append((curve.min(), curve.max()))
        ranges.append(np.reshape([*uncovered(window, uncovered(window, filled))], (-1, 2)))
    return ranges, [f"the bulk: {text}" for text in bulk.shortfalls()]
