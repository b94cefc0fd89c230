"""The public functions for gradients and optimisation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike

from pcphot.api.shared import SolveOptions, on_one_thread, options_of
from pcphot.files.crystal.reader import REQUESTS, CrystalFile
from pcphot.files.results.checkpoint import Checkpoint
from pcphot.geometry.describe import describe
from pcphot.spectra.sweep import Sweep
from pcphot.studies.design.aim import Aim
from pcphot.studies.design.design import Design
from pcphot.studies.design.gradients import bands_with_gradients
from pcphot.studies.design.keys import FileDesign
from pcphot.studies.design.objective import Objective
from pcphot.studies.design.record import Record
from pcphot.studies.design.spectra import by_adjoint, differentiable, with_gradients
from pcphot.values.checks import expect, one_of, within

if TYPE_CHECKING:
    from pcphot.arrays import Array
    from pcphot.files.atomic import PathLike
    from pcphot.studies.design.optimum import Optimum


def read_design(
    path: PathLike,
    keys: Sequence[str],
    changes: Mapping[str, object] | None = None,
    job: str = "bands",
) -> FileDesign:
    """The `Design` whose parameters are some numbers of a crystal file.

    Args:
        path: The file.
        keys: Dotted keys or names of parameters, such as "shapes.0.radius". Lengths count in a,
            angles in degrees and frequencies in c/a, however the file writes them.
        changes: As for `read_crystal`.
        job: The table that `at` and `gradients` read, such as "stack" or "spectrum". `optimize`
            reads those that its expressions need.

    Example:
        design = read_design("square-rods.toml", ["shapes.0.radius"])
        crystal, sweep = design.at([0.25])
        design.save([0.25], "thicker-rods.toml")
    """
    with within("job"):
        job = one_of(job, REQUESTS, "job")
    return FileDesign(CrystalFile(path, changes), keys, job)


@on_one_thread
def gradients(design: Design, x: ArrayLike | None = None, **options: Unpack[SolveOptions]) -> Any:
    """The result of a design's job, with its derivatives by each parameter.

    Args:
        design: The crystal and the request.
        x: The parameters' values: by default, the design's start.
        options: As for `bands`.

    Returns:
        For a sweep, a `BandStructure`. `result["TM"].gradient[name]` has d Re f / d name for each
        wave vector and mode, and with loss `imag_gradient` has d Im f / d name. For
        `Design.of_samples` the name is the material's, and each mode has an m × n array. The modes
        of a degeneracy get the slopes with which they part as that parameter grows, the least
        first.

        For another request, its own result, in which `result["TM"].gradient[name]["reflectance"]`
        is shaped as the reflectance is.

    Example:
        result = gradients(read_design("square-rods.toml", ["shapes.0.radius"]))
        result["TM"].gradient["shapes.0.radius"][:, 0]  # of the lowest band
    """
    chosen, x = options_of(options), expect(design, Design, "design").point(x)
    crystal, request = design.at(x)
    if isinstance(request, Sweep):
        return bands_with_gradients(design, x, chosen)
    offer = differentiable(design, x)
    if exact := by_adjoint(design, x, chosen):
        return exact
    return with_gradients(
        offer.solve(crystal, request, chosen.for_crystal(crystal)), design, x, chosen
    )


def objective(
    design: Design, merit: Callable[[Array], Any], **options: Unpack[SolveOptions]
) -> Callable[[ArrayLike], tuple[float, Array]]:
    """A function of x that gives `merit(f)` and its gradient, for `scipy.optimize` with jac=True.

    Where a band leaves the window, it logs x and k and returns a value higher than any before, so
    that a minimiser steps back.

    Args:
        design: Each call solves its sweep once.
        merit: Takes the frequencies, shaped (wave vectors, modes) and complex with loss. With both
            polarizations there is a first axis for TM and TE. It returns a real number. It may
            return a pair, with the derivatives ∂/∂Re f + i ∂/∂Im f. Otherwise those are
            differenced.
        options: As for `bands`.

    Example:
        miss = objective(design, lambda f: (f[0, 0] - 0.25) ** 2)
        scipy.optimize.minimize(miss, design.start, jac=True, bounds=[(0.1, 0.4)])
    """
    return on_one_thread(Objective(expect(design, Design, "design"), merit, options_of(options)))


@on_one_thread
def optimize(
    design: Design,
    bounds: ArrayLike,
    gap: int | None = None,
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    require: Sequence[str] | str = (),
    least_feature: float | str | None = None,
    evaluations: int = 200,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, float, Array], None] | None = None,
    **options: Unpack[SolveOptions],
) -> Optimum:
    """A local optimum of a gap's relative width, or of an expression.

    Args:
        design: The search begins at its start.
        bounds: A pair (low, high) for each parameter, or one pair for all.
        gap: Widen the gap above this band, over the scope of the sweep. With both polarizations
            their bands count together, and the gap is a complete one.
        maximize: In place of a gap, an expression in f, Q, V and ng of (mode, wave vector), R and
            T of (frequency), and the parameters. Positions count from 1, and 1..5 is a range.
        minimize: The same, to be made small.
        require: Inequalities between such expressions, such as "f(1,1) > 0.26".
        least_feature: The least width of a shape and distance between two: in a, or as "60 nm".
        evaluations: The most designs to try.
        checkpoint: A file for every solve. A search that finds its own there goes on from it.
        progress: Called after each evaluation with its number, the objective and x.
        options: As for `bands`.

    Returns:
        The optimum, for which `design.at(result.x)` is the best crystal.

    Example:
        design = read_design("square-rods.toml", ["shapes.0.radius"], {"bands.polarization": "TM"})
        optimize(design, (0.1, 0.4), gap=1).best
        optimize(design, (0.1, 0.4), minimize="abs(f(1,21) - 0.25)", least_feature=0.3).best
    """
    crystal, request = expect(design, Design, "design").at()
    aim, journal = Aim.of(gap, maximize, minimize, require, least_feature), None
    if checkpoint is not None:
        asked = [gap, maximize, minimize, require, least_feature, bounds, sorted(options.items())]
        problem = [describe(crystal), repr(vars(request)), design.names, repr(asked)]
        journal = Checkpoint(checkpoint, problem, resume=True)
    record = Record(design.names, bounds, evaluations, progress, journal=journal)
    return aim.search(design, record, options_of(options))
