"""The public functions that return modes with their fields."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

from pcphot.api.shared import SolveOptions, on_one_thread, options_of, sweep_of
from pcphot.core.options import Iteration, whole_number
from pcphot.drivers.mode.fields import WhichMode, mode_fields
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import expect, within
from pcphot.values.limits import BANDS
from pcphot.values.units import frequency_of

if TYPE_CHECKING:
    from pcphot.analysis.fields.mode_field import ModeField
    from pcphot.arrays import Point
    from pcphot.drivers.mode.result import Mode

    Window = tuple[float | str, float | str]


@on_one_thread
def modes(
    crystal: Crystal, sweep: Sweep, *, labels: bool = False, **options: Unpack[SolveOptions]
) -> list[ModeField]:
    """Every mode of the sweep with its field, by polarization, wave vector and frequency.

    Args:
        crystal: What to solve.
        sweep: The wave vectors, and the count or the window.
        labels: Also give each mode its Mulliken `label` and its `parity`.
        options: As for `bands`, such as `tolerance`.

    Raises:
        ConvergenceError: If the list may be incomplete, or misses the tolerance.

    >>> from pcphot import Circle, Lattice, Material
    >>> rods = Crystal(Lattice.square(), [Circle((0, 0), 0.2, Material("alumina", 8.9))])
    >>> found = modes(rods, Sweep(["X"], "TM", count=2), labels=True, tolerance=1e-5)
    >>> [(round(one.frequency, 3), one.label) for one in found]
    [(0.275, 'A1'), (0.443, 'B1')]
    """
    return mode_fields(crystal, sweep_of(crystal, sweep), options_of(options), labels)


@on_one_thread
def mode(
    crystal: Crystal,
    k: Point | str,
    polarization: str = "TM",
    *,
    near: float | str | None = None,
    band: int | None = None,
    nth: int | None = None,
    window: Window | None = None,
    parity: str | None = None,
    kz: float | None = None,
    max_decay: float | str | None = None,
    iteration: Iteration | None = None,
    **options: Unpack[SolveOptions],
) -> Mode:
    """One mode with its field and its convergence history: by default, the lowest.

    Args:
        crystal: What to solve.
        k: Fractions of the reciprocal vectors, or a named point such as "X".
        polarization: "TM", "TE" or "hybrid".
        near: The mode nearest to this f, or to such as "1550 nm".
        band: The N-th mode from f = 0. Where poles leave that undefined, the N-th in `window`.
        nth: The N-th mode in `window`, as a cavity's are counted.
        window: Two values of f, or with units.
        parity: Count only the "even" or the "odd" modes.
        kz: The wave vector along the rods, in 2π/a. The polarization is then "hybrid".
        max_decay: The largest −Im f of the modes in `window`.
        iteration: The details of the solver's iteration.
        options: As for `bands`, such as `tolerance` and `solver`.

    >>> from pcphot import Circle, Lattice, Material
    >>> rods = Crystal(Lattice.square(), [Circle((0, 0), 0.2, Material("alumina", 8.9))])
    >>> found = mode(rods, "X", tolerance=1e-5)
    >>> round(found.frequency, 4), round(found.energy["E"]["alumina"], 2)
    (0.2747, 0.84)
    """
    request = _request(crystal, k, polarization, window, parity, near, band, nth, kz, max_decay)
    return request.mode(options_of(options), _iteration(iteration))


@on_one_thread
def compare(
    crystal: Crystal,
    k: Point | str,
    polarization: str = "TM",
    *,
    near: float | str | None = None,
    band: int | None = None,
    nth: int | None = None,
    window: Window | None = None,
    parity: str | None = None,
    iteration: Iteration | None = None,
    **options: Unpack[SolveOptions],
) -> dict[str, Mode]:
    """The result of `mode` from each solver that fits the problem, by the solver's name."""
    request = _request(crystal, k, polarization, window, parity, near, band, nth)
    return request.comparison(options_of(options), _iteration(iteration))


def _iteration(given: Iteration | None) -> Iteration:
    return expect(given or Iteration(), Iteration, "iteration")


def _request(
    crystal: Crystal,
    k: Point | str,
    polarization: str,
    window: Window | None,
    parity: str | None,
    near: float | str | None,
    band: int | None,
    nth: int | None,
    kz: float | None = None,
    max_decay: float | str | None = None,
) -> WhichMode:
    count = 1 if window is None else None
    polarization = polarization if kz is None else "hybrid"
    asked: dict[str, Any] = {"window": window, "max_decay": max_decay, "parity": parity, "kz": kz}
    sweep = sweep_of(crystal, Sweep([k], polarization, count, **asked))  # type: ignore[list-item]
    if sweep.polarization == "both":
        raise InputError('polarization: one mode is either "TM" or "TE"')
    with within("near"):
        f = None if near is None else frequency_of(near, crystal.lattice)
    with within("band"):
        band = whole_number(band, 1, BANDS)
    with within("nth"):
        nth = whole_number(nth, 1, BANDS)
    return WhichMode(crystal, sweep, f, band, nth)
