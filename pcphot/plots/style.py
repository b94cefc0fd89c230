"""What all pictures share. Nothing here touches pyplot or leaves Matplotlib's settings changed."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.files.atomic import PathLike, atomic_path, check_writable
from pcphot.files.tables.notes import printable
from pcphot.values.checks import shown

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import LineStyleType

Panels: TypeAlias = "Axes | Sequence[Axes] | Array | None"

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
COLOURS = {"TM": PALETTE[0], "TE": PALETTE[1], "hybrid": PALETTE[2], "complete": "#E6B800"}
LINE_STYLES: dict[str, LineStyleType] = {"TM": "-", "TE": (0, (4, 1.2)), "hybrid": "-"}
MARKERS = {"TM": "o", "TE": "^", "hybrid": "o"}
FREQUENCY_LABEL = "Frequency ωa/2πc"

# The formats, and the dates to leave out so that the same picture gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}


def new_figure(width: float = 5.6, height: float = 4.0) -> Figure:
    """An empty figure, sized in inches, that lays itself out. Add axes with `subplots`."""
    from pcphot.plots.canvas import NotebookFigure  # slow, and `check_plot_path` runs before work

    return NotebookFigure(figsize=(width, height), layout="constrained")


def panels_on(
    ax: Panels, count: int = 1, size: Point = (5.6, 4.0), rows: int = 1
) -> tuple[Figure, list[Axes]]:
    """A figure and `count` axes in it: the user's `ax`, or new ones in a figure of `size` inches.

    `ax` may be that many axes, or one whose place they then share.
    """
    columns = -(-count // rows)
    if ax is None:
        figure = new_figure(*size)
        grid = figure.add_gridspec(rows, columns)
        return figure, [figure.add_subplot(grid[n]) for n in range(count)]
    from matplotlib.axes import Axes

    given = list(np.ravel(np.asarray(ax, object)))
    if not given or not all(isinstance(axes, Axes) for axes in given):
        raise InputError(f"ax: must be Matplotlib axes, or a list of them, not {shown(ax)}")
    parent = given[0].figure
    if len(given) == 1 < count and (place := given[0].get_subplotspec()) is not None:
        grid = place.subgridspec(rows, columns)
        given[0].set_subplotspec(grid[0])
        given += [parent.add_subplot(grid[n]) for n in range(1, count)]
    if len(given) != count:
        raise InputError(f"ax: this picture has {count} panel{'s' * (count > 1)}, not {len(given)}")
    return parent.figure, given  # That of a subfigure is the whole.


def finished(figure: Figure, path: PathLike | None) -> Figure:
    """The figure, saved if there is a `path`."""
    if path is not None:
        save_figure(figure, path)
    return figure


def plain(text: str) -> str:
    r"""A user's text, escaped so that Matplotlib does not read it as mathematics.

    >>> print(plain("$x_1$"))
    \$x_1\$
    """
    return printable(text).replace("$", r"\$")


def check_plot_path(path: PathLike) -> None:
    """Raise InputError unless a picture can be saved at `path`."""
    _suffix(path)
    check_writable(path)


def save_figure(figure: Figure, path: PathLike) -> None:
    """Save atomically as PNG, SVG or PDF, by the suffix."""
    from matplotlib import rc_context

    suffix = _suffix(path)
    # Journals refuse Type 3 fonts, and the salt makes an SVG's identifiers repeatable.
    with atomic_path(path) as temporary, rc_context({"pdf.fonttype": 42, "svg.hashsalt": "pcphot"}):
        figure.savefig(temporary, format=suffix[1:], dpi=200, metadata=_METADATA[suffix])


def _suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _METADATA:
        raise InputError(f"cannot write {path}: a picture's name must end in .png, .svg or .pdf")
    return suffix
