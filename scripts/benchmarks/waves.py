"""pcphot at given frequencies, beside MPB's find-k and grcwa. docs/waves.md has the method.

scripts/run python scripts/benchmarks/waves.py [PEERS/bin/python] [--plot P.png] [--cpu]
"""

from __future__ import annotations

import argparse
import json
import resource
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from measure import EXAMPLES, measure, verdict

import pcphot
from pcphot.plots.style import new_figure, save_figure

RODS = EXAMPLES / "rods-stack.toml"
TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8)
# Both polarizations have one real root in their first band at each of these.
FIRST_BAND = np.linspace(0.05, 0.26, 20).round(6).tolist()
SPECTRUM = np.linspace(0.05, 0.8, 50).round(6).tolist()
RESOLUTIONS = (16, 32, 64, 128)
# grcwa's Fourier orders, and its slices through each rod.
RCWA_SIZES = ((7, 8), (11, 16), (21, 32))
MPB_RODS = """
    (set! geometry-lattice (make lattice (size 1 1 no-size)))
    (set! geometry (list (make cylinder (center 0 0 0) (radius 0.2) (height infinity)
        (material (make dielectric (epsilon 8.9))))))
    (set! output-epsilon (lambda () 0))
"""


class Bench:
    """Times whole processes: by the clock, or by `cpu` time on a machine that is busy."""

    def __init__(self, folder: Path, cpu: bool) -> None:
        self._folder, self._cpu = folder, cpu

    def timed(self, command: Sequence[object], repeats: int = 1) -> tuple[float, str]:
        runs = []
        for _ in range(repeats):
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            run = measure(command)
            used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            runs.append((used if self._cpu else run.seconds, run.output))
        return min(runs)

    def pcphot(self, command: str, tolerance: float, repeats: int = 1, **keys: object) -> tuple:
        output = self._folder / "result.json"
        words = ["pcphot", command, RODS, "--tolerance", tolerance, "--output", output]
        words += [f"--set={command}.{key}={value}" for key, value in keys.items()]
        return self.timed(words, repeats)[0], pcphot.read_result(output)

    def mpb(self, resolution: int, task: str) -> tuple[float, str]:
        control = self._folder / "rods.ctl"
        control.write_text(f"{MPB_RODS} (set! resolution {resolution}) {task}")
        return self.timed(["mpb", control])

    def our_roots(self, tolerance: float) -> tuple[float, np.ndarray]:
        seconds, result = self.pcphot("wavenumbers", tolerance, frequencies=FIRST_BAND)
        return seconds, np.array([row[0] for name in ("TM", "TE") for row in result[name].real])

    def find_k(self, resolution: int) -> tuple[float, np.ndarray]:
        """From a guess within 20% of each root."""
        calls = (
            f'(print "root " (car (find-k {name} {f} 1 1 (vector3 1 0 0) 1e-7 {index * f} 0 0.5))'
            ' "\\n")'
            for name, index in (("TM", 1.5), ("TE", 1.1))
            for f in FIRST_BAND
        )
        seconds, text = self.mpb(resolution, "".join(calls))
        lines = [line.split() for line in text.splitlines() if line.startswith("root ")]
        return seconds, np.array([float(line[1]) for line in lines])

    def our_spectrum(self, tolerance: float) -> tuple[float, np.ndarray]:
        seconds, result = self.pcphot("stack", tolerance, frequencies=SPECTRUM)
        return seconds, np.array([result[name].transmittance for name in ("TM", "TE")])

    def grcwa(self, python: str, size: tuple[int, int]) -> tuple[float, np.ndarray]:
        script = Path(__file__).with_name("rcwa_peer.py")
        seconds, text = self.timed([python, script, *size, json.dumps(SPECTRUM)])
        return seconds, np.array(json.loads(text))


def race(title: str, exact: np.ndarray, solvers: dict) -> dict[str, list]:
    """`solvers` has a function and its sizes under each name."""
    print(f"{title}: seconds, median error, largest error")
    table: dict[str, list] = {name: [] for name in solvers}
    for name, (solve, sizes) in solvers.items():
        for size in sizes:
            seconds, values = solve(size)
            errors = abs(values - exact)
            table[name].append(row := (seconds, np.median(errors), errors.max()))
            print("  {:8} {:9} {:7.2f} {:8.0e} {:8.0e}".format(name, str(size), *row), flush=True)
    return table


def targets(bench: Bench) -> None:
    path = "(set! k-points (interpolate 19 (list (vector3 0 0 0) (vector3 0.5 0 0)"
    path += " (vector3 0.5 0.5 0) (vector3 0 0 0)))) (set! num-bands 8) (run-tm) (run-te)"
    sweep = "{ from = 0.1, to = 1.1, count = 500 }"
    few, many = (bench.pcphot("stack", 1e-6, 3, frequencies=sweep, rows=n)[0] for n in (8, 1024))
    mpb = bench.mpb(32, path)[0]
    print(f"500 frequencies: 8 rows {few:.2f} s, 1,024 rows {many:.2f} s. MPB's path {mpb:.2f} s")
    verdict("8 rows at 500 frequencies over MPB's band diagram at 32", few / mpb, 3)
    verdict("1,024 rows over 8", many / few, 2)


def draw(tables: dict[str, dict], path: str) -> None:
    figure = new_figure(8.0, 3.4)
    panels = figure.subplots(1, len(tables), sharey=True, squeeze=False)[0]
    for axes, (title, table) in zip(panels, tables.items(), strict=True):
        for (name, rows), marker in zip(table.items(), "os", strict=True):
            seconds, median, _ = np.array(rows).T
            axes.loglog(seconds, median, marker=marker, label=name)
        axes.set(title=title, xlabel="seconds, whole process", ylabel="median error")
        axes.grid(alpha=0.3)
        axes.legend()
        axes.label_outer()
    save_figure(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="?", help="a Python that has grcwa")
    parser.add_argument("--plot", help="draw error against time")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, and not the clock's")
    parser.add_argument("--quick", action="store_true", help="only the two targets")
    words = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench, tables = Bench(Path(folder), words.cpu), {}
        targets(bench)
        if words.quick:
            return
        title = "40 wavenumbers"
        solvers = {"pcphot": (bench.our_roots, TOLERANCES), "MPB": (bench.find_k, RESOLUTIONS)}
        tables[title] = race(title, bench.our_roots(1e-10)[1], solvers)
        if words.python:
            title = "100 transmittances of 8 rows"
            solvers = {"pcphot": (bench.our_spectrum, TOLERANCES)}
            solvers["grcwa"] = (lambda size: bench.grcwa(words.python, size), RCWA_SIZES)
            tables[title] = race(title, bench.our_spectrum(1e-10)[1], solvers)
    if words.plot:
        draw(tables, words.plot)


if __name__ == "__main__":
    main()
