"""How results show themselves at a prompt and in a notebook."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence

import pcphot

SCREEN_DPI = 100


class Pictured:
    """Gives a result its picture in a notebook. The class supplies a short `__repr__`."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        pcphot.figure(self).savefig(picture, format="png", dpi=SCREEN_DPI)  # type: ignore[arg-type]
        return picture.getvalue()


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """
    >>> html_table(["a"], [["<"]])
    '<table><tr><th>a</th></tr><tr><td>&lt;</td></tr></table>'
    """
    from html import escape

    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "<table>" + line(header, "th") + "".join(line(row, "td") for row in rows) + "</table>"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
