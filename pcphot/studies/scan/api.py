"""The Python form of `pcphot scan`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Unpack, cast

from pcphot.api.shared import SolveOptions, on_one_thread, options_of, sweep_of
from pcphot.api.sweeps import bands
from pcphot.drivers.bands.request import Request
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.sweep import Sweep
from pcphot.studies.scan.result import Scan
from pcphot.studies.scan.solve import scanned
from pcphot.values.checks import expect

if TYPE_CHECKING:
    pass


@on_one_thread
def scan(
    build: Callable[[float], tuple[Crystal, Sweep]],
    values: Iterable[float],
    parameter: str = "parameter",
    **options: Unpack[SolveOptions],
) -> Scan:
    """Band structures over the values of a parameter, with their gaps.

    Args:
        build: Returns the crystal and the sweep for one value.
        values: The values, in the order in which modes are to be followed.
        parameter: The name for tables and pictures.
        options: As for `bands`.

    Returns:
        The scan. At a single wave vector, `branch` follows each mode's field through the values.

    Example:
        found = scan(lambda r: read_crystal("rods.toml", {"shapes.0.radius": r}), [0.1, 0.2], "r")
        radius, gap = found.widest["TM"]
    """
    values, given = list(values), cast("dict[str, Any]", dict(options))
    built = [expect(build(value), tuple, "what `build` returns") for value in values]
    problems = [(crystal, sweep_of(crystal, next(iter(rest), None))) for crystal, *rest in built]
    if not problems or given.keys() - SolveOptions.__annotations__.keys():
        # With keywords of `bands`, each value is a band structure of its own.
        return Scan(parameter, values, [bands(*problem, **given) for problem in problems])
    return Scan(parameter, values, scanned(problems, options_of(options), Request()))
