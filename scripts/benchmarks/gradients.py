"""What twenty gradients add to the CPU time of `pcphot bands`, start-up included.

scripts/run python scripts/benchmarks/gradients.py [CASE...]
"""

from __future__ import annotations

import resource
import sys
import tempfile
from pathlib import Path

from measure import measure, verdict

REPEATS = 3
LIMIT = 1.5

ELLIPSES = """
lattice.type = "square"
materials = { a.epsilon = 11.4, b.epsilon = 8.9, c.epsilon = 6, d.epsilon = 9.5, air.epsilon = 1 }
shapes = [
  { type = "ellipse", center = [0, 0], radii = [0.2, 0.15], angle = 20, material = "a" },
  { type = "ellipse", center = [0.5, 0.1], radii = [0.12, 0.16], angle = 0, material = "b" },
  { type = "ellipse", center = [0.1, 0.5], radii = [0.15, 0.1], angle = 60, material = "c" },
  { type = "circle", center = [0.55, 0.55], radius = 0.1, material = "d" },
]
bands.path = "G-X-M-G"
"""
HEXAMER = """
background = "slab"
lattice.type = "hexagonal"
materials = { slab.epsilon = 11.4, air.epsilon = 1 }
shapes = [{holes}]
bands.path = "G-M-K-G"
""".replace(
    "{holes}",
    ", ".join(
        f'{{ type = "circle", center = ["0.3 * cos({n} * pi / 3)", "0.3 * sin({n} * pi / 3)"], '
        'radius = 0.12, material = "air" }'
        for n in range(6)
    ),
)
GUIDE = """
background = "slab"
lattice.type = "hexagonal"
materials = { slab.epsilon = 8.0089, air.epsilon = 1 }
shapes = [{ type = "circle", radius = 0.3, material = "air" }]
bands = { polarization = "TE", window = [0.22, 0.35], path = [[0, 0], [0.5, 0]] }

[supercell]
repeat = [[1, 0], [-6, 12]]
remove = [["*", 0]]
change = [{rows}]
""".replace(
    "{rows}",
    ", ".join(f'{{ cells = ["*", {n}], radius = 0.3 }}' for n in (1, -1, 2, -2, 3, -3)),
)


def each(prefix: str, count: int, *keys: str) -> list[str]:
    return [f"{prefix}.{n}.{key}" for n in range(count) for key in keys]


MATERIALS = ["materials.slab.epsilon", "materials.air.epsilon"]
CASES = {
    "ellipses": (
        ELLIPSES,
        [
            *each("shapes", 3, "center.0", "center.1", "radii.0", "radii.1", "angle"),
            *(f"materials.{name}.epsilon" for name in ("a", "b", "c", "d", "air")),
        ],
    ),
    "hexamer": (HEXAMER, [*each("shapes", 6, "center.0", "center.1", "radius"), *MATERIALS]),
    "guide": (GUIDE, [*each("supercell.change", 6, "shift.0", "shift.1", "radius"), *MATERIALS]),
}


def cpu_seconds(command: list[object]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    measure(command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in names or CASES:
            text, keys = CASES[name]
            path = Path(folder, f"{name}.toml")
            path.write_text(text)
            plain = [sys.executable, "-m", "pcphot", "bands", path, "--output", f"{path}.json"]
            commands = plain, [*plain, "--gradient", *keys]
            runs = [[cpu_seconds(command) for command in commands] for _ in range(REPEATS)]
            without, with_gradients = map(min, zip(*runs, strict=True))
            work = f"{name}: {without:.2f} s, and {with_gradients:.2f} s with {len(keys)} gradients"
            verdict(work, with_gradients / without, LIMIT)


if __name__ == "__main__":
    main(sys.argv[1:])
