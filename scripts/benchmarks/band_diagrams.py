"""pcphot beside MPB, blaze2d and NGSolve, in one run. docs/benchmarks.md has the method.

scripts/run python scripts/benchmarks/band_diagrams.py PEERS/bin/python [--quick] [--plot P.png]
"""

from __future__ import annotations

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.ticker import LogLocator
from measure import EXAMPLES, measure, verdict
from runners import REPEATS, Outcome, errors, run_mpb, run_pcphot

import pcphot
from pcphot.plots.style import new_figure, save_figure

SIZES = {
    "pcphot": (1e-3, 1e-4, 1e-6, 1e-8),
    "MPB": (16, 32, 64),
    "mpbi": (16, 32, 64),
    "blaze2d": (16, 32, 64),
    "NGSolve": (3, 5, 7),
}
QUICK_SIZES = {
    "pcphot": (1e-6, 1e-8),
    "MPB": (32,),
    "mpbi": (32,),
    "blaze2d": (32,),
    "NGSolve": (7,),
}


def run_peer(python: str, name: str, path: Path, size: float, folder: Path) -> Outcome:
    crystal, sweep = pcphot.read_crystal(path)
    (circle,), square = crystal.shapes, crystal.lattice == pcphot.Lattice.square()
    job = {
        "lattice": "square" if square else "triangular",
        "vectors": crystal.lattice.vectors,
        "background": crystal.background.epsilon.real,
        "epsilon": circle.material.epsilon.real,
        "radius": circle.radius,
        "count": sweep.count,
        "k": sweep.k,
    }
    (folder / "job.json").write_text(json.dumps(job))
    script = Path(__file__).with_name("peers.py")
    run = measure([python, script, name, size, folder / "job.json"], REPEATS)
    return Outcome(run.seconds, json.loads(run.output.splitlines()[-1]))


def race(path: Path, sizes: dict, python: str, folder: Path) -> dict[str, dict[float, tuple]]:
    """For each solver and size: seconds, the median error and the largest."""
    runners = {
        "pcphot": lambda size: run_pcphot(path, size, folder),
        "MPB": lambda size: run_mpb(*pcphot.read_crystal(path), size, folder),
        "mpbi": lambda size: run_mpb(*pcphot.read_crystal(path), size, folder, "mpbi"),
        "blaze2d": lambda size: run_peer(python, "blaze", path, size, folder),
        "NGSolve": lambda size: run_peer(python, "ngsolve", path, size, folder),
    }
    exact, table = run_pcphot(path, 1e-9, folder), {name: {} for name in sizes}
    print(f"{path.stem}: seconds, median error, largest error")
    for name in sizes:
        for size in sizes[name]:
            outcome = runners[name](size)
            found = errors(outcome, exact)
            row = table[name][size] = outcome.seconds, np.median(found), found.max()
            print("  {:8} {:<6g} {:7.2f} {:8.0e} {:8.0e}".format(name, size, *row), flush=True)
    return table


def draw(tables: dict[str, dict], path: str) -> None:
    figure = new_figure(8.0, 3.6)
    for axes, (crystal, table) in zip(
        figure.subplots(1, 2, sharey=True), tables.items(), strict=True
    ):
        for (name, rows), marker in zip(table.items(), "osv^D", strict=True):
            seconds, median, _ = np.array(list(rows.values())).T
            axes.loglog(seconds, median, marker=marker, label=name)
        axes.set(title=crystal, xlabel="seconds, whole process", ylabel="median relative error")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelbottom=False)
        axes.grid(alpha=0.3)
        axes.label_outer()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    save_figure(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="a Python that has blaze2d, ngsolve and scipy")
    parser.add_argument("--quick", action="store_true", help="only the sizes that have a target")
    parser.add_argument("--plot", help="draw error against time")
    words = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, sizes = Path(name), QUICK_SIZES if words.quick else SIZES
        paths = [EXAMPLES / f"{stem}.toml" for stem in ("square-rods", "hexagonal-holes")]
        tables = {path.stem: race(path, sizes, words.python, folder) for path in paths}
        for stem, table in tables.items():
            ours, finer = (table["pcphot"][tolerance][0] for tolerance in (1e-6, 1e-8))
            verdict(f"{stem} at 1e-6 / MPB at resolution 32", ours / table["MPB"][32][0], 1)
            ratio = table["NGSolve"][7][0] / finer
            verdict(f"NGSolve at order 7 / {stem} at 1e-8", ratio, 3, at_least=True)
    if words.plot:
        draw(tables, words.plot)


if __name__ == "__main__":
    main()
