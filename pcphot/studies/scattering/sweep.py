"""The scattering matrix at every polarization and frequency, and more where it has resonances."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.setting import fit_errors
from pcphot.drivers.sharing import Journal, Progress, Row
from pcphot.errors import InputError
from pcphot.files.atomic import PathLike
from pcphot.files.results.checkpoint import Checkpoint
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.studies.frequencies.resonances import resolving_frequencies, resonances_of
from pcphot.studies.frequencies.sweep import FrequencySweep, Report
from pcphot.studies.scattering.request import Scattering
from pcphot.studies.scattering.result import PortMatrices, ScatteringMatrix
from pcphot.studies.scattering.solver import PortAnswer, PortSolver
from pcphot.studies.waves.refinement import ConvergedAnswer
from pcphot.values.checks import BadValueError

log = logging.getLogger(__name__)


def scattering_matrix(
    crystal: Crystal,
    request: Scattering,
    options: Options,
    *,
    resolve: bool = False,
    progress: Progress | None = None,
    journal: Journal | None = None,
) -> ScatteringMatrix:
    """What `pcphot.scattering` returns, for frequencies that are numbers. Collective."""
    names = request.polarizations
    solvers = {name: PortSolver(crystal, request, name, options) for name in names}

    def solve(name: str, f: Array, report: Report) -> Iterator[tuple[int, Row]]:
        left = set(range(len(f)))
        try:
            for place, found in solvers[name].at(f, report):
                left.remove(place)
                yield place, _row(found, request.ports)
        except InputError as error:
            # Every rank has to hear of it.
            yield from ((n, _row(str(error), ()) | {"refusal": str(error)}) for n in left)

    shared = FrequencySweep(options, solve, progress, journal)

    def parts_at(f: Sequence[float]) -> dict[str, PortMatrices]:
        return {name: _matrices(rows) for name, rows in shared.rows(names, f).items()}

    f = list(request.frequencies)
    _check_guides(parts_at(f), request.ports)
    if resolve:
        f = resolving_frequencies(f, lambda f: [part.samples for part in parts_at(f).values()])
    parts = parts_at(f)
    return ScatteringMatrix(
        lattice=crystal.lattice,
        frequency=np.array(f),
        parts=parts,
        run=shared.run(),
        shortfalls=shared.shortfalls(),
        input=describe(crystal),
        fit_errors=fit_errors(crystal),
        ports=request.ports,
        resonances={n: resonances_of(np.array(f), parts[n].samples) for n in names if resolve},
    )


def scattering_checkpoint(
    path: PathLike, crystal: Crystal, request: Scattering, options: Options, resume: bool
) -> Checkpoint:
    """Rows are filed under their polarization and frequency, so a resumed run may ask for more."""
    accuracy = [options.tolerance, options.degree, options.refine]
    return Checkpoint(path, [describe(crystal), request.ports, accuracy], resume)


def channel_names(ports: Sequence[str], counts: Sequence[int]) -> list[str]:
    pairs = zip(ports, counts, strict=True)
    return [f"{port} {n + 1}" if n else port for port, count in pairs for n in range(count)]


def _row(found: ConvergedAnswer[PortAnswer] | str, ports: Sequence[str]) -> Row:
    if isinstance(found, str):
        nothing: Row = {"s": [[], []], "group_delay": [], "names": [[], []], "k": [[], []]}
        return nothing | {"error": math.nan, "shortfall": found, "unknowns": 0, "degree": 0}
    fine, coarse = found.answer, found.coarser
    # The coarser level is cheaper, and as accurate as the error says.
    source = coarse if coarse and (coarse.counts == fine.counts).all() else fine
    with np.errstate(all="ignore"):
        delay = (source.slope() / source.matrix).imag / (2 * np.pi)
    turns = [np.angle(factors) / (2 * np.pi) for factors in fine.factors]
    return {
        "s": [fine.matrix.real.ravel().tolist(), fine.matrix.imag.ravel().tolist()],
        "group_delay": np.where(abs(fine.matrix) ** 2 > found.error, delay, np.nan).tolist(),
        "names": [channel_names(ports, counts) for counts in fine.counts.tolist()],
        "k": [(-turns[0]).tolist(), turns[1].tolist()],
        "error": found.error,
        "shortfall": found.obstacle and f"the tolerance was not reached: {found.obstacle}",
        "unknowns": fine.circuit.unknowns,
        "degree": fine.circuit.grid.degree,
    }


def _matrices(rows: Sequence[Row]) -> PortMatrices:
    incoming, outgoing = ([np.array(row["names"][n], str) for row in rows] for n in (0, 1))
    k_in, k_out = ([np.array(row["k"][n], float) for row in rows] for n in (0, 1))
    s, delays = [], []
    for row, *shape in zip(rows, map(len, outgoing), map(len, incoming), strict=True):
        s.append((np.array([1, 1j]) @ row["s"]).reshape(shape))
        delays.append(np.array(row["group_delay"], float).reshape(shape))
    power, error = [abs(matrix) ** 2 for matrix in s], np.array([row["error"] for row in rows])
    return PortMatrices(power, error, s, delays, incoming, outgoing, k_in, k_out)


def _check_guides(parts: dict[str, PortMatrices], ports: Sequence[str]) -> None:
    """A port that never has a channel gets a warning. If none has one, there is nothing to say."""
    for name, part in parts.items():
        lit = part.names("incoming") + part.names("outgoing")
        dark = [port for port in ports if port not in lit]
        problem = f"no {name} wave propagates in the guide of {' or '.join(dark)} at any of these "
        problem += "frequencies; `pcphot bands` on one period of a guide shows where it does"
        if not lit:
            raise BadValueError("scattering.ports", problem)
        if dark:
            log.warning(problem)
