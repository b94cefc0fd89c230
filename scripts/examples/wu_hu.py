"""Wu and Hu's two phases have the same Chern number, and different Wilson loops."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from saving import run

import pcphot

ROD = pcphot.Material("rod", 11.7)
RINGS = {"shrunken": 0.32, "expanded": 0.345}
# Further from R = 1/3 the gaps are wider, and the zone needs less refinement.
QUICK_RINGS = {"shrunken": 0.25, "expanded": 0.36}


def six_rods(ring: float) -> pcphot.Crystal:
    angles = np.arange(6) * np.pi / 3
    rods = [pcphot.Circle((ring * np.cos(t), ring * np.sin(t)), 0.11, ROD) for t in angles]
    return pcphot.Crystal(pcphot.Lattice.hexagonal(), rods)


def example(small: bool) -> tuple[Figure, dict[str, list[float]]]:
    """Finds the Wilson phases of the lowest three bands on the loop through G, over π."""
    figure = Figure(figsize=(8, 6), layout="constrained")
    grid, tolerance = (6, 1e-3) if small else (36, 1e-5)
    rings, through_G = QUICK_RINGS if small else RINGS, {}
    for (name, ring), (above, below) in zip(rings.items(), figure.subplots(2, 2).T, strict=True):
        crystal = six_rods(ring)
        sweep = pcphot.Sweep.along(crystal.lattice, between=11, polarization="TM", count=4)
        groups = pcphot.topology(crystal, sweep, grid, tolerance=tolerance)["TM"]
        phases = np.hstack([group.wilson for group in groups]) / np.pi
        through_G[name] = sorted(abs(phases[0]).round(3).tolist())

        k2 = (np.arange(grid) / grid + 0.5) % 1 - 0.5
        for turn in (-2, 0, 2):
            below.plot(k2, phases + turn, "o", color="#0072B2", markersize=3)
        below.set(xlabel="$k_2$", ylabel="Wilson phase of bands 1–3", ylim=(-1.06, 1.06))
        below.set_yticks((-1, 0, 1), ("−π", "0", "π"))
        if not small:
            six = pcphot.Sweep.along(crystal.lattice, "M-G-K-M", 15, "TM", count=6)
            bands = pcphot.bands(crystal, six, tolerance=tolerance, branches=True)
            pcphot.plot(bands, ax=above, limits=(0, 0.65), title=f"{name.title()}: R = {ring}")
    return figure, through_G


if __name__ == "__main__":
    run(example, "wu-hu-phases", __doc__)
