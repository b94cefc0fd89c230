"""What the examples share: their command line, and pictures small enough for the manual."""

from __future__ import annotations

import argparse
import io
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

FIGURES = Path(__file__).resolve().parents[2] / "docs" / "figures"


def run(example: Callable[[bool], tuple[Figure, object]], name: str, summary: str | None) -> None:
    """`example` takes whether to run at a small size, and returns its figure and its findings."""
    parser = argparse.ArgumentParser(description=summary)
    parser.add_argument("--small", action="store_true", help="a quick, rough run")
    parser.add_argument("--plot", default=FIGURES / f"{name}.png", help="the PNG file to write")
    words = parser.parse_args()
    figure, findings = example(words.small)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    Image.open(picture).convert("RGB").quantize(255).save(words.plot, optimize=True)
    print(findings)
