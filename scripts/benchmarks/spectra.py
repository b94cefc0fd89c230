"""The spectrum of a slab with holes, beside three coupled-wave packages. docs/spectra.md has more.

    scripts/run python scripts/benchmarks/spectra.py PEERS/bin/python [--terms 100 200 400 800]

pcphot solves all 200 frequencies, as a whole process. A coupled-wave code spends the same time on
each, so it solves a few and its time is scaled. Its error is the largest among those few.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from measure import measure, verdict

import pcphot

SLAB = """
    background = "slab"
    lattice.type = "square"
    materials.slab.epsilon = 12
    shapes = [{ type = "circle", radius = 0.2, material = "air" }]
    slab.thickness = 0.5
    spectrum = { frequencies = { from = 0.25, to = 0.45, count = 200 }, angle = 10 }
"""
TARGET, LOOSER = 1e-3, (1e-1, 1e-2)
PEERS = ("fmmax", "nannos", "grcwa")
# The peers solve at this many frequencies where R is steepest, and at these others.
STEEPEST, PLAIN = 2, [80]


def reflectances(result) -> np.ndarray:
    return np.array([result[name].reflectance for name in "sp"])


def run_pcphot(folder: Path, tolerance: float):
    (folder / "slab.toml").write_text(SLAB)
    output = folder / "result.json"
    words = ["spectrum", folder / "slab.toml", "--tolerance", tolerance, "--output", output]
    run = measure(["pcphot", *words])
    print(
        f"pcphot at {tolerance:g}: {run.seconds:.1f} s, {run.peak_bytes / 1e9:.1f} GB", flush=True
    )
    return run.seconds, pcphot.read_result(output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="a Python that has fmmax, nannos and grcwa")
    parser.add_argument("--terms", type=int, nargs="+", default=[100, 200, 400, 800])
    parser.add_argument("--peers", nargs="+", default=PEERS, choices=PEERS)
    parser.add_argument("--stored", help="an earlier result at 1e-3, to time only the peers")
    words = parser.parse_args()
    if words.stored:
        seconds = (best := pcphot.read_result(words.stored)).run.seconds
    else:
        with tempfile.TemporaryDirectory() as folder:
            seconds, best = run_pcphot(Path(folder), TARGET)
            for tolerance in LOOSER:
                errors = abs(
                    reflectances(run_pcphot(Path(folder), tolerance)[1]) - reflectances(best)
                )
                print(f"  its largest error is {errors.max():.1e}")
    exact, f = reflectances(best), best.frequency
    places = [*np.argsort(-abs(np.gradient(exact, axis=1)).max(axis=0))[:STEEPEST], *PLAIN]
    print("package  terms  seconds for 200  largest error  error away from resonances")
    runs, script = [], Path(__file__).with_name("coupled_waves.py")
    for terms in words.terms:
        for peer in words.peers:
            output = measure([words.python, script, peer, terms, f[places].tolist()]).output
            found = json.loads(output.splitlines()[-1])
            errors = abs(found["reflectance"] - exact[:, places])
            runs.append((errors.max(), time := found["seconds"] * len(f) / len(places)))
            plain = errors[:, STEEPEST:].max()
            print(f"{peer:8} {terms:5} {time:16.0f} {errors.max():14.1e} {plain:10.1e}", flush=True)
    reached = [time for error, time in runs if error <= TARGET]
    against = (
        "the fastest that reaches 1e-3" if reached else "the most accurate, since none reaches 1e-3"
    )
    verdict(f"pcphot over {against}", seconds / (min(reached) if reached else min(runs)[1]), 0.2)


if __name__ == "__main__":
    main()
