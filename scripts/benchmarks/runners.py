"""One band structure by pcphot or by MPB, as a whole process."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from measure import measure

import pcphot

REPEATS, ROUNDS = 3, 5


@dataclass(frozen=True)
class Outcome:
    seconds: float
    bands: dict[str, list]


def run_pcphot(path: Path, tolerance: float, folder: Path, *more: str) -> Outcome:
    output = folder / "result.json"
    command = ["pcphot", "bands", path, "--tolerance", tolerance, "--output", output, *more]
    seconds = measure(command, REPEATS).seconds
    bands = json.loads(output.read_text())["bands"]
    return Outcome(seconds, {name: rows["frequency"] for name, rows in bands.items()})


def run_mpb(
    crystal: pcphot.Crystal,
    sweep: pcphot.Sweep,
    resolution: int,
    folder: Path,
    program: str = "mpb",
    more: str = "",
) -> Outcome:
    """For circles. With a window, MPB aims at its middle for one mode. `more` is Scheme to add."""

    def vector(point: object) -> str:
        return "(vector3 {} {} 0)".format(*point)  # type: ignore[misc]

    def dielectric(material: pcphot.Material) -> str:
        return f"(make dielectric (epsilon {material.epsilon.real}))"

    basis = crystal.lattice.basis
    lengths = np.linalg.norm(basis, axis=1)
    to_lattice = np.linalg.inv(basis / lengths[:, None])
    cylinders = [
        f"(make cylinder (center {vector(shape.center @ to_lattice)}) (radius {shape.radius})"
        f" (height infinity) (material {dielectric(shape.material)}))"
        for shape in crystal.shapes
    ]
    control = folder / "crystal.ctl"
    control.write_text(f"""
        (set! geometry-lattice (make lattice (size {lengths[0]} {lengths[1]} no-size)
            (basis1 {vector(basis[0])}) (basis2 {vector(basis[1])})))
        (set! default-material {dielectric(crystal.background)})
        (set! geometry (list {" ".join(cylinders)}))
        (set! k-points (list {" ".join(map(vector, sweep.k))}))
        (set! output-epsilon (lambda () (print "")))
        (set! resolution {resolution})
        (set! num-bands {sweep.count or 1})
        {more}
        (set! target-freq {np.mean(sweep.window or 0)})
        {"".join(f"(run-{name.lower()})" for name in sweep.polarizations)}
    """)
    run = measure([program, control], REPEATS)
    lines = [line.split(", ") for line in run.output.splitlines() if "k index" not in line]
    bands = {
        name: [list(map(float, line[6:])) for line in lines if line[0] == f"{name.lower()}freqs:"]
        for name in sweep.polarizations
    }
    return Outcome(run.seconds, bands)


def in_turns(*runs: Callable[[], Outcome]) -> list[Outcome]:
    """Each one's median outcome. Taking turns keeps a busy spell from falling on one of them."""
    rounds = [[run() for run in runs] for _ in range(ROUNDS)]
    return [
        sorted(own, key=lambda one: one.seconds)[ROUNDS // 2] for own in zip(*rounds, strict=True)
    ]


def errors(outcome: Outcome, exact: Outcome) -> np.ndarray:
    found, wanted = (np.array(list(one.bands.values())) for one in (outcome, exact))
    return (abs(found - wanted) / np.maximum(wanted, 0.01))[wanted > 0]
