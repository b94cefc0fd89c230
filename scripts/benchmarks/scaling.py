"""A cavity among disordered rods on the petsc engine: time and memory by size, and on two ranks.

scripts/run python scripts/benchmarks/scaling.py [SIDE ...]

Each SIDE is a number of rods, 21 and 61 by default. The last also runs on two ranks.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from measure import Measured, measure, verdict

RADIUS, DISORDER = 0.2, 0.02
# The smallest cavity that needs all the kernels of the larger ones, to have them compiled.
WARM_UP = 7
# The runs take turns and the best of each counts, since one slow run would flatter a ratio.
ROUNDS = 3


def cavity(side: int) -> str:
    """The crystal file of side × side rods without the middle one. No two rods are alike."""
    radii = RADIUS * (1 + DISORDER * np.random.default_rng(0).uniform(-1, 1, (side, side)))
    rods = (
        f'{{ type = "circle", center = [{i - side // 2}, {j - side // 2}], '
        f'radius = {radius:.6f}, material = "rod" }},'
        for (i, j), radius in np.ndenumerate(radii)
        if not i == j == side // 2
    )
    lines = [f"lattice.vectors = [[{side}, 0], [0, {side}]]", "materials.rod.epsilon = 8.9"]
    lines += ['bands = { polarization = "TM", window = [0.35, 0.42], k = [[0, 0]] }']
    return "\n".join([*lines, "shapes = [", *rods, "]"])


def run(side: int, ranks: int, show: bool = True) -> tuple[Measured, int]:
    """The whole process, and its unknowns. An unconfirmed count would make it fail."""
    with tempfile.TemporaryDirectory() as folder:
        crystal, output = Path(folder, "cavity.toml"), Path(folder, "cavity.json")
        crystal.write_text(cavity(side))
        launcher = ["mpiexec", "-n", ranks] if ranks > 1 else []
        words = ["--engine", "petsc", "--groups", 1, "--output", output]
        found = measure([*launcher, "pcphot", "bands", crystal, *words], cores=ranks)
        result = json.loads(output.read_text())
    ((frequency,),), unknowns = result["bands"]["TM"]["frequency"], result["run"]["unknowns"]
    if show:
        print(
            f"{side} x {side} rods on {ranks}: f = {frequency:.7f}, {unknowns:,} unknowns, "
            f"{found.seconds:.1f} s, {found.peak_bytes / 1e6:.0f} MB a rank",
            flush=True,
        )
    return found, unknowns


def side_by_side(side: int) -> float:
    """The seconds for two separate runs at once, which compete only for the memory's bandwidth."""
    with tempfile.TemporaryDirectory() as folder:
        (crystal := Path(folder, "cavity.toml")).write_text(cavity(side))
        one = f"pcphot bands {crystal} --engine petsc --output {folder}/%d.json"
        both = f"{one % 1} & first=$!; {one % 2} && wait $first"
        return min(measure(["sh", "-c", both], cores=2).seconds for _ in range(ROUNDS))


def model(sizes: tuple[int, int], small: float, large: float, on_two: float) -> str:
    """Amdahl's law through the three runs, for N million unknowns on P ranks."""
    per_million = 1e6 * (large - small) / (sizes[1] - sizes[0])
    shared = 2e6 * (large - on_two) / sizes[1]
    start = large - per_million * sizes[1] / 1e6
    return f"{start:.3g} + N ({per_million - shared:.3g} + {shared:.3g} / P)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sides", nargs="*", type=int, default=[21, 61], metavar="SIDE")
    sides = parser.parse_args().sides
    for ranks in (1, 2):
        run(WARM_UP, ranks, show=False)
    jobs = [*((side, 1) for side in sides), (sides[-1], 2)]
    rounds = [[run(*job) for job in jobs] for _ in range(ROUNDS)]
    runs = [min(tries, key=lambda one: one[0].seconds) for tries in zip(*rounds, strict=True)]
    (first, fewest), (last, unknowns), (shared, _) = runs[0], *runs[-2:]
    verdict("kB per unknown", last.peak_bytes / unknowns / 1e3, 2)
    if len(sides) > 1:
        area, three = (sides[-1] / sides[0]) ** 2, (first, last, shared)
        seconds, megabytes = [r.seconds for r in three], [r.peak_bytes / 1e6 for r in three]
        for name, figures in {"seconds": seconds, "MB a rank": megabytes}.items():
            verdict(f"growth of the {name} / of the area", figures[1] / figures[0] / area, 1.2)
            print(f"  {name} = {model((fewest, unknowns), *figures)}")
    gain, apart = last.seconds / shared.seconds, 2 * last.seconds / side_by_side(sides[-1])
    work = f"gain from two ranks ({gain:.2f}) / from two separate runs ({apart:.2f})"
    verdict(work, gain / apart, 0.85, at_least=True)
    verdict("memory of each of two ranks / of one", shared.peak_bytes / last.peak_bytes, 0.65)


if __name__ == "__main__":
    main()
