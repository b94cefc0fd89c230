"""The picture of any result."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pcphot.analysis.fields.grids import picture_grid
from pcphot.analysis.fields.mode_field import ModeField
from pcphot.analysis.fields.values import Fields, Permittivity
from pcphot.errors import InputError
from pcphot.files.atomic import PathLike
from pcphot.files.results.kinds import kind_of
from pcphot.geometry.crystal import Crystal
from pcphot.plots.fields import cuts_figure, field_figure, permittivity_figure
from pcphot.plots.style import Panels, check_plot_path, finished, plain
from pcphot.spectra.spellings import window_of
from pcphot.values.checks import within

Limits = tuple[float | str, float | str]


def plot(result: Any, path: PathLike | None = None, **options: Any) -> Figure:
    """The picture of any result, mode, field or crystal, which a notebook shows by itself.

    Args:
        result: What to draw.
        path: A .png, .svg or .pdf file to save it in.
        options: `ax`, `title`, `unit`, `limits`, `panels` and the others of `figure`.

    >>> from pcphot import Lattice, permittivity
    >>> plot(permittivity(Crystal(Lattice.square())), title="Air").get_suptitle()
    'Air'
    """
    if path is not None:
        check_plot_path(path)
    return finished(figure(result, **options), path)


def figure(
    result: Any,
    *,
    title: str | None = None,
    unit: str | None = None,
    limits: Limits | None = None,
    panels: str | Sequence[str] | None = None,
    ax: Panels = None,
    **options: Any,
) -> Figure:
    """The picture as a Matplotlib figure, to change before saving it.

    Args:
        result: Any result, mode, field or crystal. The result of `mode` draws its convergence,
            unless there are `panels`; its `field` draws the field.
        title: Plain text, above the picture.
        unit: A second frequency axis, such as "nm", "THz" or "eV".
        limits: The ends of the frequency axis, in f or with units.
        panels: For a field, any of "modulus", "phase" and "real" of Ez or Hz; "E" or "H" for the
            modulus of the vector; "Ex" to "Hz"; "energy", "electric" or "magnetic"; and "epsilon".
        ax: Matplotlib axes to draw on, in place of a new figure. A picture of several panels takes
            a list, or shares out the place of one.
        options: Those of one kind of result, such as a band structure's `colour`.
    """
    if panels is not None and isinstance(getattr(result, "field", None), ModeField):
        result = result.field
    if isinstance(result, ModeField):
        result = getattr(result, "cuts", result.on_grid)(*picture_grid(result.lattice))
    draw: Callable[..., Figure]
    given: dict[str, Any]
    if isinstance(result, Fields):
        draw, given = field_figure, {"panels": panels}
    elif isinstance(result, list) and result and all(isinstance(cut, Fields) for cut in result):
        draw, given = cuts_figure, {"panels": panels}
    elif isinstance(result, Permittivity):
        draw, given = permittivity_figure, {}
    elif isinstance(result, Crystal):
        draw, given = _crystal_figure, {}
    else:
        draw, given = kind_of(result).figure, {"unit": unit, "limits": _in_f(limits, result)}
    for name in options.keys() - inspect.signature(draw).parameters.keys():
        raise InputError(f"{name}: does not apply to the picture of a {type(result).__name__}")
    drawn = draw(result, ax=ax, **given, **options)
    if title is not None and ax is None:
        drawn.suptitle(plain(title), fontsize=11)
    elif title is not None:
        np.ravel(np.asarray(ax, object))[0].set_title(plain(title))
    return drawn


def _in_f(limits: Limits | None, result: Any) -> tuple[float, float] | None:
    if limits is None:
        return None
    inner = getattr(result, "result", None) or (getattr(result, "results", None) or [result])[0]
    lattice = getattr(inner, "lattice", None)
    with within("limits"):
        return window_of(limits, lattice and lattice.constant)


def _crystal_figure(crystal: Crystal, ax: Panels = None) -> Figure:
    from pcphot.plots.crystal import show

    return show(crystal, ax=ax)
