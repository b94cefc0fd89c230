"""A figure that needs no pyplot."""

from __future__ import annotations

import io

from matplotlib.figure import Figure

SCREEN_DPI = 100


class NotebookFigure(Figure):
    """Shows itself in a notebook, which a plain figure does only after pyplot has started."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=SCREEN_DPI)
        return picture.getvalue()
