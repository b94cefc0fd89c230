"""The solvers' public functions. Under MPI every rank calls them, and gets the same result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import TYPE_CHECKING, ParamSpec, TypedDict, TypeVar, Unpack

from threadpoolctl import threadpool_limits

from pcphot.analysis.scan import Scan
from pcphot.analysis.zone_map import ZoneMap, zone_sweep
from pcphot.errors import InputError
from pcphot.files.checkpoint import Checkpoint
from pcphot.model.sweep import Sweep
from pcphot.spectrum.bands import band_structure, mode_fields
from pcphot.spectrum.mode import compare_solvers, one_mode
from pcphot.spectrum.options import Iteration, Options

if TYPE_CHECKING:
    from pcphot.analysis.fields import ModeField
    from pcphot.arrays import Point
    from pcphot.files.atomic import PathLike
    from pcphot.model.crystal import Crystal
    from pcphot.model.results import BandStructure
    from pcphot.spectrum.mode import Mode

P = ParamSpec("P")
R = TypeVar("R")


class SolveOptions(TypedDict, total=False):
    """The keywords that every solver function takes. They are the commands' options."""

    tolerance: float
    degree: int | None
    refine: int | None
    solver: str
    engine: str
    groups: int | None
    petsc: str | Sequence[str]


def _on_one_thread(function: Callable[P, R]) -> Callable[P, R]:
    """The dense blocks are small, and BLAS threads make them many times slower."""

    @wraps(function)
    def limited(*arguments: P.args, **keywords: P.kwargs) -> R:
        with threadpool_limits(1, "blas"):
            return function(*arguments, **keywords)

    return limited


@_on_one_thread
def bands(
    crystal: Crystal,
    sweep: Sweep | None = None,
    *,
    velocity: bool = False,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[SolveOptions],
) -> BandStructure:
    """Every mode of the sweep: by default, the lowest eight along the lattice's usual path.

    Look at the result's `shortfalls`: they are empty only if it is complete and accurate. Finished
    wave vectors go into the file `checkpoint`, and those already there are not solved again.
    `progress` is called with the number of searches done and their total.
    """
    sweep, chosen = sweep or Sweep.along(crystal.lattice), Options(**options)
    journal = None
    if checkpoint is not None:
        journal = Checkpoint(checkpoint, crystal, sweep, chosen, velocity, resume=True)
    return band_structure(crystal, sweep, chosen, velocity, progress, journal)


@_on_one_thread
def modes(crystal: Crystal, sweep: Sweep, **options: Unpack[SolveOptions]) -> list[ModeField]:
    """Every mode of the sweep with its field, by polarization, wave vector and frequency."""
    return mode_fields(crystal, sweep, Options(**options))


@_on_one_thread
def mode(
    crystal: Crystal,
    k: Point,
    polarization: str = "TM",
    *,
    near: float | None = None,
    band: int | None = None,
    window: Point | None = None,
    iteration: Iteration | None = None,
    **options: Unpack[SolveOptions],
) -> Mode:
    """The lowest mode, the `band`-th, or the one nearest to f = `near`, with its history.

    Where poles leave "lowest" undefined, modes are numbered within `window`.
    """
    sweep = _at(k, polarization, window)
    return one_mode(crystal, sweep, near, band, Options(**options), iteration or Iteration())


@_on_one_thread
def compare(
    crystal: Crystal,
    k: Point,
    polarization: str = "TM",
    *,
    near: float | None = None,
    band: int | None = None,
    window: Point | None = None,
    iteration: Iteration | None = None,
    **options: Unpack[SolveOptions],
) -> dict[str, Mode]:
    """The result of `mode` from each solver that fits the problem."""
    sweep = _at(k, polarization, window)
    return compare_solvers(crystal, sweep, near, band, Options(**options), iteration or Iteration())


def scan(
    build: Callable[[float], tuple[Crystal, Sweep]],
    values: Iterable[float],
    parameter: str = "parameter",
    **options: Unpack[SolveOptions],
) -> Scan:
    """The band structure of `build(value)` for each value, and the gaps of each."""
    values = list(values)
    problems = [build(value) for value in values]
    return Scan(parameter, values, [bands(*problem, **options) for problem in problems])


def zone_map(
    crystal: Crystal, sweep: Sweep | None = None, grid: int = 24, **options: Unpack[SolveOptions]
) -> ZoneMap:
    """The sweep's modes on a `grid` × `grid` mesh of the zone, in place of its wave vectors."""
    whole_zone = zone_sweep(crystal.lattice, sweep or Sweep.along(crystal.lattice), grid)
    return ZoneMap(bands(crystal, whole_zone, **options))


def _at(k: Point, polarization: str, window: Point | None) -> Sweep:
    sweep = Sweep([k], polarization, None if window else 1, window)
    if sweep.polarization == "both":
        raise InputError('polarization: one mode is either "TM" or "TE"')
    return sweep
