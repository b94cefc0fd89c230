"""The shell product against PETSc's assembled one, and against the machine's roofline.

scripts/run python scripts/benchmarks/kernel.py [--plot P.png]
"""

import argparse
import os
import time
from collections.abc import Callable

from measure import EXAMPLES, ONE_THREAD, verdict

os.environ.update(ONE_THREAD)

import numpy as np

import pcphot
from pcphot.engines.petsc import runtime
from pcphot.fem.basis import points_per_line
from pcphot.fem.form import bloch_form
from pcphot.mesh.build import build_mesh
from pcphot.mesh.refine.split import split_rows
from pcphot.plots.style import new_figure, save_figure

TARGETS = {2: 2, 4: 5, 8: 20}
BLOCK = 8


def fastest(action: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def machine_peaks() -> tuple[float, float]:
    """Flops of a dense matrix product, and bytes a second of a dot product out of cache."""
    square, (x, y) = np.ones((1500, 1500)), np.ones((2, 50_000_000))
    other = square.copy()
    flops = 2 * len(square) ** 3 / fastest(lambda: square @ other, 3)
    return flops, 2 * x.nbytes / fastest(lambda: x @ y, 3)


def product_rates(degree: int) -> tuple[float, float]:
    """Prints one degree's comparison, and returns the kernel's flops per byte and per second."""
    from pcphot.core.operators import Work
    from pcphot.engines.petsc.multigrid import Level
    from pcphot.engines.petsc.ranks import PetscRanks

    mesh = build_mesh(pcphot.read_crystal(EXAMPLES / "disk-constant.toml")[0])
    # 9 × 21² blocks of 16² nodes are 1.016 million unknowns at each of the degrees.
    mesh = split_rows(mesh, np.full(mesh.edge_count, 21))
    level = Level(mesh, degree, int(np.log2(16 // degree)), PetscRanks())
    form = bloch_form(1, [1, 8], np.array([np.pi / 2, np.pi]))
    shell, assembled = level.shell(form, Work()), level.assembled(form)
    x, y = shell.createVecs()
    x.setRandom()
    # Taking turns gives both the same share of whatever else the machine is doing.
    turns = [[fastest(lambda A=A: A.mult(x, y), 2) for A in (shell, assembled)] for _ in range(10)]
    ours, theirs = np.min(turns, axis=0)
    block = np.ones((BLOCK, level.space.size), complex).T
    in_block = fastest(lambda: shell.getPythonContext()(block), 4) / BLOCK
    unknowns, flops = level.space.size, level.kernel.flops
    # The Jacobians and the index, then x read, and y zeroed, read and written.
    moved = (
        len(level.space.cells) * (32 * points_per_line(degree) ** 2 + 4 * (degree + 1) ** 2)
        + 64 * unknowns
    )
    rates = ", ".join(f"{unknowns / t / 1e6:.0f}" for t in (ours, in_block, theirs))
    print(f"degree {degree}, {unknowns:,} unknowns: {rates} million a second (shell, block, AIJ);")
    print(f"  {flops / ours / 1e9:.0f} Gflop/s and {moved / ours / 1e9:.0f} GB/s")
    verdict(f"AIJ / shell at degree {degree}", theirs / ours, TARGETS[degree], at_least=True)
    assembled.destroy()
    return flops / moved, flops / ours


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="draw the roofline")
    words = parser.parse_args()
    runtime.start()
    peak, bandwidth = machine_peaks()
    print(f"one core: {peak / 1e9:.0f} Gflop/s and {bandwidth / 1e9:.0f} GB/s")
    points = {degree: product_rates(degree) for degree in TARGETS}
    if words.plot:
        figure = new_figure(4.6, 3.2)
        axes, intensity = figure.subplots(), np.geomspace(0.2, 10, 200)
        axes.loglog(intensity, np.minimum(peak, bandwidth * intensity) / 1e9, "k", label="roofline")
        for degree, (per_byte, per_second) in points.items():
            axes.plot(per_byte, per_second / 1e9, "o", label=f"degree {degree}")
        axes.set(xlabel="flops per byte", ylabel="Gflop/s")
        axes.legend()
        save_figure(figure, words.plot)


if __name__ == "__main__":
    main()
