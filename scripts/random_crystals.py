"""Solve random crystals in two ways that must agree, far more of them than the tests do.

    scripts/run python scripts/random_crystals.py 0 1000

Each seed gives two checks. `shortcuts` compares a sweep of bands, stack or wavenumbers with its
points, each solved alone and in full (tests/shortcut_cases.py). `properties` holds a crystal to one
of tests/properties.py. A wrong, lost or unconfirmed mode, an exception, a numerical warning and a
search that outlasts --seconds are findings, and make the exit status 1.
"""

import argparse
import collections
import itertools
import logging
import os
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from crystal_kinds import random_case
from properties import check
from shortcut_cases import compare, random_file


class TooLongError(BaseException):
    """No Exception, so that the solver cannot catch it."""


def interrupt(*_: Any) -> None:
    raise TooLongError("no result in the time allowed")


def compare_in_a_folder(case: Any, seed: int, **options: Any) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return str(compare(case, Path(folder), seed, **options))


# How each check makes its crystal from a seed, and how it tries it.
CHECKS: dict[str, tuple[Any, Any]] = {
    "shortcuts": (random_file, compare_in_a_folder),
    "properties": (random_case, check),
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument(
        "end", type=int, nargs="?", help="the seed after the last; by default one runs"
    )
    parser.add_argument("--seconds", type=float, default=30, help="processor time for each crystal")
    parser.add_argument("--only", choices=CHECKS, help="make just this check")
    parser.add_argument("--engine", default="direct")
    parser.add_argument(
        "--verbose", action="store_true", help="show the solver's steps and tracebacks"
    )
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.ERROR, format="%(relativeCreated)6d ms %(message)s")
    logging.getLogger("pcphot").setLevel(logging.INFO if arguments.verbose else logging.ERROR)
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGPROF, interrupt)

    tally: collections.Counter[str] = collections.Counter()
    seeds = range(arguments.first, arguments.end or arguments.first + 1)
    tasks = list(itertools.product(seeds, [arguments.only] if arguments.only else CHECKS))
    for done, (seed, name) in enumerate(tasks):
        if done and not done % 100:
            print(f"{done} crystals, {tally['findings']} findings", flush=True)
        make, holds = CHECKS[name]
        case = make(seed)
        try:
            signal.setitimer(signal.ITIMER_PROF, arguments.seconds)
            tally[holds(case, seed, engine=arguments.engine) or "no property applies"] += 1
        except (Exception, TooLongError) as error:
            signal.setitimer(signal.ITIMER_PROF, 0)
            tally["findings"] += 1
            print(f"seed {seed}, {name}: {type(error).__name__}: {error}\n    {case}", flush=True)
            if arguments.verbose:
                traceback.print_exc()
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    findings = tally.pop("findings", 0)
    print(", ".join(f"{name} {number}" for name, number in sorted(tally.items())))
    print(f"{findings} findings in {len(tasks)} crystals, {time.process_time():.0f} s")
    return int(findings > 0)


if __name__ == "__main__":
    sys.exit(main())
