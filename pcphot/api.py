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
from pcphot.model.checks import expect, within
from pcphot.model.crystal import Crystal
from pcphot.model.limits import BANDS
from pcphot.model.sweep import Sweep
from pcphot.model.units import frequency_of
from pcphot.spectrum.bands import band_structure, mode_fields
from pcphot.spectrum.mode import compare_solvers, one_mode
from pcphot.spectrum.options import Iteration, Options, whole_number

if TYPE_CHECKING:
    from pcphot.analysis.fields import ModeField
    from pcphot.arrays import Point
    from pcphot.files.atomic import PathLike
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
    sweep, chosen = _sweep(crystal, sweep), _options(options)
    journal = None
    if checkpoint is not None:
        journal = Checkpoint(checkpoint, crystal, sweep, chosen, velocity, resume=True)
    return band_structure(crystal, sweep, chosen, velocity, progress, journal)


@_on_one_thread
def modes(crystal: Crystal, sweep: Sweep, **options: Unpack[SolveOptions]) -> list[ModeField]:
    """Every mode of the sweep with its field, by polarization, wave vector and frequency."""
    return mode_fields(crystal, _sweep(crystal, sweep), _options(options))


@_on_one_thread
def mode(
    crystal: Crystal,
    k: Point,
    polarization: str = "TM",
    *,
    near: float | str | None = None,
    band: int | None = None,
    window: Point | None = None,
    iteration: Iteration | None = None,
    **options: Unpack[SolveOptions],
) -> Mode:
    """The lowest mode, the `band`-th, or the one nearest to `near`, with its history.

    Where poles leave "lowest" undefined, modes are numbered within `window`.
    """
    which = _which(crystal, k, polarization, window, near, band)
    return one_mode(
        *which, _options(options), expect(iteration or Iteration(), Iteration, "iteration")
    )


@_on_one_thread
def compare(
    crystal: Crystal,
    k: Point,
    polarization: str = "TM",
    *,
    near: float | str | None = None,
    band: int | None = None,
    window: Point | None = None,
    iteration: Iteration | None = None,
    **options: Unpack[SolveOptions],
) -> dict[str, Mode]:
    """The result of `mode` from each solver that fits the problem."""
    which = _which(crystal, k, polarization, window, near, band)
    settings = _options(options), expect(iteration or Iteration(), Iteration, "iteration")
    return compare_solvers(*which, *settings)


def scan(
    build: Callable[[float], tuple[Crystal, Sweep]],
    values: Iterable[float],
    parameter: str = "parameter",
    **options: Unpack[SolveOptions],
) -> Scan:
    """The band structure of `build(value)` for each value, and the gaps of each."""
    values = list(values)
    problems = [expect(build(value), tuple, "what `build` returns") for value in values]
    return Scan(parameter, values, [bands(*problem, **options) for problem in problems])


def zone_map(
    crystal: Crystal, sweep: Sweep | None = None, grid: int = 24, **options: Unpack[SolveOptions]
) -> ZoneMap:
    """The sweep's modes on a `grid` × `grid` mesh of the zone, in place of its wave vectors."""
    sweep = _sweep(crystal, sweep)
    whole_zone = zone_sweep(crystal.lattice, sweep, grid)
    return ZoneMap(bands(crystal, whole_zone, **options))


def _options(given: SolveOptions) -> Options:
    known = SolveOptions.__annotations__
    for name in given.keys() - known.keys():
        raise InputError(
            f"{name}: is not one of {', '.join(known)}; which modes are wanted is said in a Sweep"
        )
    return Options(**given)


def _sweep(crystal: Crystal, sweep: Sweep | None) -> Sweep:
    lattice = expect(crystal, Crystal, "crystal").lattice
    return Sweep.along(lattice) if sweep is None else expect(sweep, Sweep, "sweep")


def _which(
    crystal: Crystal,
    k: Point,
    polarization: str,
    window: Point | None,
    near: float | str | None,
    band: int | None,
) -> tuple[Crystal, Sweep, float | None, int | None]:
    sweep = _sweep(crystal, Sweep([k], polarization, None if window else 1, window))
    if sweep.polarization == "both":
        raise InputError('polarization: one mode is either "TM" or "TE"')
    with within("near"):
        f = None if near is None else frequency_of(near, crystal.lattice)
    with within("band"):
        return crystal, sweep, f, whole_number(band, 1, BANDS)
