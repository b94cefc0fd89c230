"""The transmission of a bend at 100 frequencies, by pcphot and by Meep. See docs/ports.md.

scripts/run python scripts/benchmarks/ports.py [--python /usr/bin/python3] [--resolution 32]

That Python needs Meep and Matplotlib. On Debian, install python3-meep, and give it Matplotlib in a
virtual environment with --system-site-packages: python3-matplotlib would shadow that of pcphot.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from measure import EXAMPLES, measure, verdict

import pcphot

LOW, HIGH, COUNT = 0.335, 0.41, 100
# The target is judged at the first, and errors are measured against the last.
TOLERANCES = (1e-3, 1e-6)


def ours(tolerance: float) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "bend.json")
        sweep = f"--set=scattering.frequencies={{ from = {LOW}, to = {HIGH}, count = {COUNT} }}"
        words = [EXAMPLES / "bend.toml", sweep, "--tolerance", tolerance, "--output", output]
        seconds = measure(["pcphot", "scattering", *words], repeats=2).seconds
        return seconds, pcphot.read_result(output)["TM"].between("top", "left")


def meep(python: str, resolution: int) -> tuple[float, np.ndarray]:
    run = measure([python, Path(__file__).with_name("meep_bend.py"), resolution, LOW, HIGH, COUNT])
    (line,) = (line for line in run.output.splitlines() if line.startswith("T "))
    return run.seconds, np.array(json.loads(line[2:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default="/usr/bin/python3", help="a Python that has Meep")
    parser.add_argument("--resolution", type=int, default=32, help="Meep's pixels per period")
    words = parser.parse_args()
    runs = {f"pcphot, tolerance {tolerance:g}": ours(tolerance) for tolerance in TOLERANCES}
    runs[f"Meep, resolution {words.resolution}"] = meep(words.python, words.resolution)
    (seconds, loose), (_, exact), (theirs, rough) = runs.values()
    print(f"{COUNT} transmissions of a bend: seconds, median error, largest error")
    for name, (time, values) in runs.items():
        errors = abs(values - exact)
        print(f"  {name:26} {time:8.1f} {np.median(errors):8.0e} {errors.max():8.0e}")
    verdict("Time over Meep's", seconds / theirs, 0.1)
    verdict("Largest error over Meep's", abs(loose - exact).max() / abs(rough - exact).max(), 1)


if __name__ == "__main__":
    main()
