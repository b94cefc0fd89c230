"""The Python form of `pcphot scan`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import pcphot
from pcphot.api.shared import SolveOptions, on_one_thread, options_of, sweep_of
from pcphot.api.sweeps import bands
from pcphot.drivers.bands.request import Request
from pcphot.files.results.checkpoint import Checkpoint
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.studies.offer import offer_for
from pcphot.studies.scan.grid import ParameterGrid
from pcphot.studies.scan.result import Scan
from pcphot.studies.scan.solve import Progress, Solved, common_crystal, scanned, solved_bands
from pcphot.values.checks import expect, finite, within

if TYPE_CHECKING:
    from pcphot.files.atomic import PathLike


@on_one_thread
def scan(
    build: Callable[..., tuple[Crystal, Any]],
    values: Iterable[float] | Mapping[str, Iterable[float]],
    parameter: str = "parameter",
    *,
    job: Callable[..., Any] | None = None,
    checkpoint: PathLike | None = None,
    progress: Callable[[float, int], None] | None = None,
    **options: Any,
) -> Scan:
    """A job over the values of a parameter, or over the whole grid of several.

    Args:
        build: Takes a value of each parameter, in their order, and returns the job's two
            arguments, such as a crystal and its sweep.
        values: The values of one parameter, or a mapping from each parameter's name to its values.
        parameter: The name of a single parameter, for tables and pictures.
        job: A function such as `mode` or `topology`. By default it is the one that takes what
            `build` returns: `bands` for a `Sweep`, `stack` for a `Stack`, and so on.
        checkpoint: A file for finished points. Those already there are not solved again.
        progress: Called with the number of points that are done, and their total.
        options: The job's keywords. `groups` says how many groups of ranks share the points.

    Returns:
        The scan. At a single wave vector, `branch` follows each mode's field through the grid.

    Example:
        def rods(r, epsilon):
            return read_crystal("rods.toml", {"r": r, "materials.rod.epsilon": epsilon})

        found = scan(rods, {"r": [0.1, 0.2, 0.3], "epsilon": [6, 9, 12]})
        (r, epsilon), gap = found.widest["TM"]
    """
    named = values if isinstance(values, Mapping) else {parameter: values}
    with within("values"):
        axes = tuple(tuple(map(finite, axis)) for axis in named.values())
    grid = ParameterGrid(tuple(named), axes)
    problems = [expect(build(*point), tuple, "what `build` returns") for point in grid.points]
    shared: Any = {name: options[name] for name in options if name in SolveOptions.__annotations__}
    chosen, others = options_of(shared), {name: options[name] for name in options.keys() - shared}
    offer = offer_for(problems[0][-1])
    is_bands = job is bands or (job is None and offer is None)
    if is_bands:
        known = {field.name for field in fields(Request)}
        options_of({name: others[name] for name in others.keys() - known})  # type: ignore[arg-type]
        problems = [(c, sweep_of(c, next(iter(rest), None))) for c, *rest in problems]
    elif job is None and offer:
        job = getattr(pcphot, offer.name)
    common = common_crystal(problems) if is_bands else None

    def solve(n: int, show: Progress) -> Solved:
        if job is None or is_bands:
            return solved_bands(problems[n], chosen, Request(**others), common, show)
        return Solved(job(*problems[n], **{k: options[k] for k in options.keys() - {"groups"}}))

    journal = None
    if checkpoint is not None:
        asked = [[describe(crystal), *map(_plain, rest)] for crystal, *rest in problems]
        flags = repr([getattr(job, "__name__", ""), sorted(options.items())])
        journal = Checkpoint(checkpoint, [asked, flags, grid.axes], resume=True)
    return scanned(grid, solve, chosen, progress, journal)


def _plain(request: object) -> str:
    """Its own `repr` may be a summary."""
    return repr(vars(request))
