"""A TM gap grown from random samples of ε between 1 and 11.4."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from saving import run

import pcphot

BOUNDS = (1, 11.4)


def example(small: bool, seed: int = 0) -> tuple[Figure, pcphot.Optimum]:
    side, tolerance, evaluations = (8, 1e-2, 8) if small else (16, 1e-3, 100)
    samples = np.random.default_rng(seed).uniform(*BOUNDS, (side, side))
    lattice = pcphot.Lattice.hexagonal()
    start = pcphot.Crystal(lattice, background=pcphot.Material("design", samples))
    sweep = pcphot.Sweep.along(lattice, between=7, polarization="TM", count=3)
    if small:
        sweep = pcphot.Sweep(["M", "K", (0.5, 0), (0.5, 0.5)], "TM", count=3)

    design = pcphot.Design.of_samples(start, sweep)
    optimum = pcphot.optimize(design, BOUNDS, gap=1, evaluations=evaluations, tolerance=tolerance)

    figure = Figure(figsize=(8.5, 5.8), layout="constrained")
    (before, after), (history, bands) = figure.subplots(2, 2, height_ratios=(0.8, 1))
    steps = np.arange(2 * side + 1)
    i, j = np.meshgrid(steps, steps, indexing="ij")
    points = np.moveaxis(np.stack([i, j], axis=-1) / side @ lattice.basis, -1, 0)
    for axes, x, title in ((before, design.start, "Random samples"), (after, optimum.x, "Grown")):
        epsilon = x.reshape(side, side)[i % side, j % side]
        picture = axes.pcolormesh(*points, epsilon, shading="gouraud", cmap="Blues", clim=(0, 11.4))
        axes.set(title=title, xlabel="x / a", ylabel="y / a", aspect="equal")
    figure.colorbar(picture, ax=after, label="ε", shrink=0.7)
    pcphot.plot(optimum, ax=history)
    if not small:
        grown = pcphot.bands(*design.at(optimum.x), tolerance=tolerance, branches=True)
        pcphot.plot(grown, ax=bands)
    return figure, optimum


if __name__ == "__main__":
    run(example, "grown-gap", __doc__)
