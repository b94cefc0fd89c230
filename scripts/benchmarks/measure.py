"""What the benchmarks share: whole processes, timed on one core."""

from __future__ import annotations

import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pcphot.cli.machine import blas_kernels

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "RAYON")}


@dataclass(frozen=True)
class Measured:
    """`peak_bytes` is that of the largest process."""

    seconds: float
    peak_bytes: int
    output: str


def measure(command: Sequence[object], repeats: int = 1, cores: int = 1) -> Measured:
    """The fastest of some runs. A run of over ten seconds is not repeated."""
    runs = [_once(command, cores)]
    while len(runs) < repeats and runs[-1].seconds < 10:
        runs.append(_once(command, cores))
    return min(runs, key=lambda run: run.seconds)


def _once(command: Sequence[object], cores: int) -> Measured:
    allowed = sorted(os.sched_getaffinity(0))[
        : None if os.environ.get("BENCHMARK_CLOCK") == "cpu" else cores
    ]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=errors,
            # The peers get the BLAS kernels that pcphot's command would choose for itself.
            env={**os.environ, **ONE_THREAD, **blas_kernels()},
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        # On a busy machine, processor time gives the steadier ratios.
        if os.environ.get("BENCHMARK_CLOCK") == "cpu":
            seconds = usage.ru_utime + usage.ru_stime
        output.seek(0), errors.seek(0)
        if status:
            raise RuntimeError(f"{' '.join(map(str, command))} failed: {errors.read()[-500:]}")
        return Measured(seconds, 1024 * usage.ru_maxrss, output.read())


def verdict(work: str, ratio: float, limit: float, at_least: bool = False) -> None:
    met = ratio >= limit if at_least else ratio <= limit
    bound = f"{'at least' if at_least else 'at most'} {limit:g}"
    print(f"{work:62} {ratio:8.2f}  ({bound}: {'met' if met else 'MISSED'})", flush=True)
