"""What all pictures share. Nothing here touches pyplot or leaves Matplotlib's settings changed."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from pcphot.errors import InputError
from pcphot.files.atomic import PathLike, atomic_path, check_writable
from pcphot.files.tables.notes import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.typing import LineStyleType

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
COLOURS = {"TM": PALETTE[0], "TE": PALETTE[1], "complete": "#E6B800"}
LINE_STYLES: dict[str, LineStyleType] = {"TM": "-", "TE": (0, (4, 1.2))}
MARKERS = {"TM": "o", "TE": "^"}
FREQUENCY_LABEL = "Frequency ωa/2πc"

# The formats, and the dates to leave out so that the same picture gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}


def new_figure(width: float = 5.6, height: float = 4.0) -> Figure:
    """An empty figure, sized in inches, that lays itself out. Add axes with `subplots`."""
    from matplotlib.figure import Figure  # slow, and `check_plot_path` runs before any work

    return Figure(figsize=(width, height), layout="constrained")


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
