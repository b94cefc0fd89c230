"""The public functions for gradients and optimisation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike

from pcphot.api.shared import SolveOptions, on_one_thread, options_of
from pcphot.files.crystal.reader import CrystalFile
from pcphot.studies.design.design import Design
from pcphot.studies.design.gradients import bands_with_gradients
from pcphot.studies.design.keys import FileDesign
from pcphot.studies.design.objective import value_and_gradient
from pcphot.values.checks import expect

if TYPE_CHECKING:
    from pcphot.arrays import Array
    from pcphot.files.atomic import PathLike
    from pcphot.spectra.results import BandStructure
    from pcphot.studies.design.optimum import Optimum


def read_design(
    path: PathLike, keys: Sequence[str], changes: Mapping[str, object] | None = None
) -> FileDesign:
    """The `Design` whose parameters are some numbers of a crystal file.

    Parameters
    ----------
    path, changes
        As for `read_crystal`.
    keys
        Dotted keys or names of parameters, such as "shapes.0.radius". Lengths count in a, angles
        in degrees and frequencies in c/a, however the file writes them.

    Examples
    --------
    ::

        design = read_design("square-rods.toml", ["shapes.0.radius"])
        crystal, sweep = design.at([0.25])
        design.save([0.25], "thicker-rods.toml")
    """
    return FileDesign(CrystalFile(path, changes), keys)


@on_one_thread
def gradients(
    design: Design, x: ArrayLike | None = None, **options: Unpack[SolveOptions]
) -> BandStructure:
    """The bands of a design at x, by default its start, with their derivatives by each parameter.

    Returns
    -------
    A `BandStructure`. `result["TM"].gradient[name]` has d Re f / d name for each wave vector and
    mode, and with loss `imag_gradient` has d Im f / d name. For `Design.of_samples` the name is the
    material's, and each mode has an m × n array. The modes of a degeneracy get the slopes with
    which they part as that parameter grows, the least first.

    Examples
    --------
    ::

        result = gradients(read_design("square-rods.toml", ["shapes.0.radius"]))
        result["TM"].gradient["shapes.0.radius"][:, 0]  # of the lowest band
    """
    return bands_with_gradients(expect(design, Design, "design"), x, options_of(options))


def objective(
    design: Design, merit: Callable[[Array], Any], **options: Unpack[SolveOptions]
) -> Callable[[ArrayLike], tuple[float, Array]]:
    """A function of x that gives `merit(f)` and its gradient, for `scipy.optimize` with jac=True.

    Parameters
    ----------
    design
        Each call solves its sweep once.
    merit
        Takes the frequencies, shaped (wave vectors, modes) and complex with loss. With both
        polarizations there is a first axis for TM and TE. It returns a real number. It may return
        a pair, with the derivatives ∂/∂Re f + i ∂/∂Im f; otherwise those are differenced.

    Examples
    --------
    ::

        miss = objective(design, lambda f: (f[0, 0] - 0.25) ** 2)
        scipy.optimize.minimize(miss, design.start, jac=True, bounds=[(0.1, 0.4)])
    """
    expect(design, Design, "design")
    chosen = options_of(options)
    return on_one_thread(lambda x: value_and_gradient(design, merit, x, chosen))


@on_one_thread
def optimize(
    design: Design,
    bounds: ArrayLike,
    gap: int,
    *,
    evaluations: int = 200,
    progress: Callable[[int, float, Array], None] | None = None,
    **options: Unpack[SolveOptions],
) -> Optimum:
    """Widen a gap, relative to its middle frequency, to a local maximum.

    Parameters
    ----------
    design
        The search begins at its start. The gap holds over the scope of its sweep.
    bounds
        A pair (low, high) for each parameter, or one pair for all.
    gap
        The number of the band below. With both polarizations their bands count together, and the
        gap is a complete one.
    evaluations
        The most band structures to solve.
    progress
        Is called after each with its number, the gap's relative width and x.

    Returns
    -------
    An `Optimum`, for which `design.at(result.x)` is the best crystal.

    Examples
    --------
    ::

        design = read_design("square-rods.toml", ["shapes.0.radius"], {"bands.polarization": "TM"})
        optimize(design, (0.1, 0.4), gap=1).best
    """
    from pcphot.studies.design.widening import widest_gap  # Only this needs SciPy's optimisers.

    design = expect(design, Design, "design")
    return widest_gap(design, bounds, gap, options_of(options), evaluations, progress)
