"""The Chern numbers of magnetised rods, and the one-way edge mode that they promise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from saving import run

import pcphot

YIG = pcphot.Material("yig", 15, mu={"xx": 14, "yy": 14, "zz": 1, "xy": 12.4j, "yx": -12.4j})
CELL = pcphot.Crystal(pcphot.Lattice.square(), [pcphot.Circle((0, 0), 0.11, YIG)])
# The gap above band 2 reaches from 0.528 to 0.576.
INSIDE_THE_GAP = (0.535, 0.57)


class Findings(NamedTuple):
    chern: list[int]
    velocities_above_wall: list[float]
    velocities_below_wall: list[float]


def example(small: bool) -> tuple[Figure, Findings]:
    tolerance, rows = (1e-2, 4) if small else (1e-3, 7)
    lowest = pcphot.Sweep([(0, 0)], "TM", count=3)
    bulk = pcphot.topology(CELL, lowest, 6 if small else 24, tolerance=tolerance)

    # A metal wall takes the place of one row, so the rods have an edge on each side of it.
    wall = pcphot.Layer((0, 0.05), 0.9, pcphot.PEC)
    strip = pcphot.Supercell(CELL, (1, rows)).remove((0, 0)).add(wall).crystal
    path = [(-0.5, 0), (0.5, 0)]
    sweep = pcphot.Sweep.along(strip.lattice, path, 9 if small else 19, "TM", window=(0.5, 0.6))
    extras = {"velocity": True, "colour": "position", "branches": not small, "bulk": not small}
    edge = pcphot.bands(strip, sweep, tolerance=tolerance, gaps=False, **extras)

    modes = edge["TM"]
    f, position, velocity = map(np.concatenate, (modes.frequency, modes.position, modes.velocity))
    inside = (INSIDE_THE_GAP[0] < f) & (f < INSIDE_THE_GAP[1])
    above, below = (velocity[inside & side, 0].round(3) for side in (position > 0, position < 0))

    figure = Figure(figsize=(10.5, 4.6), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(1.1, 1))
    pcphot.plot(bulk, ax=left.subplots(2, 2))
    pcphot.plot(edge, ax=right.subplots(), colour="position", title="A strip between metal walls")
    return figure, Findings([group.chern for group in bulk["TM"]], above.tolist(), below.tolist())


if __name__ == "__main__":
    run(example, "one-way-edge-chern", __doc__)
