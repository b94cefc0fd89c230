"""One mode on millions of unknowns: time and memory by level, and on two ranks.

scripts/run python scripts/benchmarks/scaling.py
"""

from measure import EXAMPLES, Measured, measure, verdict

DEGREE = 4


def run(level: int, ranks: int, repeats: int = 2) -> Measured:
    launcher = ["mpiexec", "-n", ranks] if ranks > 1 else []
    words = ["--engine", "petsc", "--degree", DEGREE, "--refine", level]
    command = [*launcher, "pcphot", "mode", EXAMPLES / "disk-constant.toml", *words]
    found = measure(command, repeats, cores=ranks)
    print(
        f"level {level} on {ranks}: {found.seconds:.2f} s, {found.peak_bytes / 1e6:.0f} MB a rank"
    )
    return found


def main() -> None:
    # These also compile the kernels, if need be.
    for ranks in (1, 2):
        run(3, ranks)
    smaller, alone, shared = run(6, 1), run(7, 1), run(7, 2)
    verdict("kB per unknown at level 7", alone.peak_bytes / (9 * 4**7 * DEGREE**2) / 1e3, 1)
    verdict("time at level 7 / level 6", alone.seconds / smaller.seconds, 4.6)
    verdict("time on one rank / on two", alone.seconds / shared.seconds, 1.7, at_least=True)
    verdict("memory of each of two ranks / of one", shared.peak_bytes / alone.peak_bytes, 0.6)


if __name__ == "__main__":
    main()
