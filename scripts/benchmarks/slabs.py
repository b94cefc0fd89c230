"""A membrane's band diagram by pcphot, mpbi and legume, and a W1 guide by the first two.

scripts/run python scripts/benchmarks/slabs.py [PEERS/bin/python] [--quick] [--guide] [--plot P.png]

The error is the largest of the six guided modes at M and K. Their references come from separate
edge elements of high order, and are good to 1e-5.
"""

from __future__ import annotations

import argparse
import json
import statistics
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from measure import measure, verdict

import pcphot
from pcphot.plots.style import new_figure, save_figure

HOLES = """
background = "slab"
lattice.type = "hexagonal"
shapes = [{ type = "circle", radius = 0.3, material = "air" }]
bands.polarization = "TE"
"""
MEMBRANE = f"""{HOLES}
materials.slab.epsilon = 12
slab.thickness = 0.6
bands.window = [0.1, 0.42]
bands.max_decay = 0.02
bands.path = [[0, 0], [0.5, 0.5], ["2/3", "1/3"], [0, 0]]
bands.between = 9
"""
GUIDE = f"""{HOLES}
materials.slab.epsilon = 12.1
slab.thickness = 0.5238
supercell = {{ repeat = [[1, 0], [-4, 8]], remove = [["*", 0]] }}
bands.window = [0.262, 0.31]
bands.path = [[0.3, 0], [0.5, 0]]
bands.between = 19
"""
EXACT = {10: [0.23307988, 0.3322948, 0.39780041], 20: [0.25447531, 0.34336186, 0.34336186]}
# The fewest bands with which MPB reaches every guided mode of the window, and its cell's height.
MEMBRANE_BANDS, GUIDE_BANDS, HEIGHT = 4, 10, 4
SIZES = {
    "pcphot": (1e-2, 1e-3, 1e-4, 1e-5),
    "mpbi": (16, 24, 32),
    "legume": ((4, 1), (6, 2), (8, 3)),
}
QUICK_SIZES = {"pcphot": (1e-3, 1e-4), "mpbi": (16, 32), "legume": ((4, 1),)}


def command_of(program: str, size: object, path: Path, bands: int, python: str) -> list[object]:
    """Writes the input that a program needs beside the crystal's file."""
    if program == "pcphot":
        return ["pcphot", "bands", path, "--tolerance", size, "--output", path.with_suffix(".json")]
    crystal, sweep = pcphot.read_crystal(path)
    basis, epsilon = crystal.lattice.basis, crystal.background.epsilon.real
    if program == "legume":
        job = {
            "vectors": basis.tolist(),
            "thickness": crystal.slab.thickness,
            "epsilon": epsilon,
            "radius": crystal.shapes[0].radius,
            "k": crystal.lattice.fold(sweep.k).tolist(),
            "count": bands,
        }
        path.with_suffix(".job").write_text(json.dumps(job))
        return [python, Path(__file__).with_name("legume_peer.py"), *size, path.with_suffix(".job")]

    def vector(point: Sequence[float]) -> str:
        return "(vector3 {} {} 0)".format(*point)

    lengths = np.linalg.norm(basis, axis=1)
    to_lattice = np.linalg.inv(basis / lengths[:, None])
    holes = "".join(
        f"(make cylinder (center {vector(shape.center @ to_lattice)}) (radius {shape.radius})"
        " (height infinity) (material air))"
        for shape in crystal.shapes
    )
    path.with_suffix(".ctl").write_text(f"""
        (set! geometry-lattice (make lattice (size {lengths[0]} {lengths[1]} {HEIGHT})
            (basis1 {vector(basis[0])}) (basis2 {vector(basis[1])})))
        (set! geometry (list (make block (center 0)
            (size infinity infinity {crystal.slab.thickness})
            (material (make dielectric (epsilon {epsilon})))) {holes}))
        (set! k-points (list {" ".join(map(vector, sweep.k))}))
        (set! output-epsilon (lambda () (print "")))
        (set! resolution {size})
        (set! num-bands {bands})
        (run-zeven)
    """)
    return ["mpbi", path.with_suffix(".ctl")]


def frequencies(program: str, output: str, path: Path) -> list[list[float]]:
    if program == "pcphot":
        return json.loads(path.with_suffix(".json").read_text())["bands"]["TE"]["frequency"]
    if program == "legume":
        return json.loads(output.splitlines()[-1])
    lines = [line.split(", ") for line in output.splitlines() if "k index" not in line]
    return [list(map(float, line[6:])) for line in lines if line[0] == "zevenfreqs:"]


def membrane(path: Path, sizes: dict, python: str, rounds: int) -> dict[tuple, tuple[float, ...]]:
    """The median seconds, the error and the gigabytes of each run. The programs take turns."""
    path.write_text(MEMBRANE)
    cases = [(name, size) for name in sizes for size in sizes[name] if python or name != "legume"]
    runs: dict[tuple, list] = {case: [] for case in cases}
    for program, size in cases * rounds:
        run = measure(command_of(program, size, path, MEMBRANE_BANDS, python))
        rows = frequencies(program, run.output, path)
        error = max(abs(np.divide(rows[row][:3], exact) - 1).max() for row, exact in EXACT.items())
        runs[program, size].append((run.seconds, error, run.peak_bytes / 1e9))
    return {
        case: tuple(map(statistics.median, zip(*own, strict=True))) for case, own in runs.items()
    }


def guide(path: Path) -> None:
    path.write_text(GUIDE)
    seconds = []
    for program, size in (("pcphot", 1e-3), ("mpbi", 16)):
        run = measure(command_of(program, size, path, GUIDE_BANDS, ""))
        found = [f for f in frequencies(program, run.output, path)[6] if 0.262 < f < 0.31]
        print(f"W1 by {program:8} {run.seconds:7.1f} s, at k = 0.36: {np.round(found, 5)}")
        seconds.append(run.seconds)
    verdict("W1, 21 wave vectors at 1e-3, over mpbi at 16", seconds[0] / seconds[1], 0.1)


def draw(results: dict[tuple, tuple[float, ...]], path: str) -> None:
    figure = new_figure(5.2, 3.6)
    axes = figure.subplots()
    for name in dict.fromkeys(program for program, _ in results):
        points = [result[:2] for (program, _), result in results.items() if program == name]
        axes.loglog(*zip(*points, strict=True), "o-", label=name)
    axes.set(xlabel="Seconds for 31 wave vectors, on one core", ylabel="Largest relative error")
    axes.xaxis.set_minor_formatter("")
    axes.legend()
    save_figure(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="?", default="", help="a Python that has legume-gme")
    parser.add_argument("--quick", action="store_true", help="only the sizes that have a target")
    parser.add_argument("--guide", action="store_true", help="the W1 guide, and not the membrane")
    parser.add_argument("--rounds", type=int, default=3, help="how often each is run")
    parser.add_argument("--plot", help="draw error against time")
    words = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "slab.toml")
        if words.guide:
            guide(path)
            return
        results = membrane(path, QUICK_SIZES if words.quick else SIZES, words.python, words.rounds)
    for (program, size), (seconds, error, gigabytes) in results.items():
        print(f"{program:8} {size!s:8} {seconds:7.1f} s  error {error:.1e}  {gigabytes:.2f} GB")
    for tolerance, resolution, limit in ((1e-3, 16, 1), (1e-4, 32, 0.25)):
        ratio = results["pcphot", tolerance][0] / results["mpbi", resolution][0]
        verdict(f"The membrane at {tolerance:g}, over mpbi at {resolution}", ratio, limit)
    verdict("Gigabytes at 1e-4", results["pcphot", 1e-4][2], 2)
    if words.plot:
        draw(results, words.plot)


if __name__ == "__main__":
    main()
