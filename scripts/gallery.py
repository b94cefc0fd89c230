"""Draw the pictures of docs/gallery.md from the starters.

scripts/run python scripts/gallery.py [NAME ...]
"""

from __future__ import annotations

import argparse
import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import pcphot
from pcphot.files.examples import example_path

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
# Finer than a line's width in any of these pictures.
TOLERANCE = 1e-4
# These keep each file under about 100 kB.
DPI, COLOURS = 130, 128


def starter(name: str, changes: dict | None = None) -> tuple[pcphot.Crystal, pcphot.Sweep]:
    return pcphot.read_crystal(example_path(name), changes)


def guide(name: str, **wanted: object) -> Figure:
    result = pcphot.bands(*starter(name), branches=True, bulk=True, tolerance=TOLERANCE, **wanted)
    if result.shortfalls:
        raise SystemExit(f"{name}: {result.shortfalls[0]}")
    return pcphot.figure(result)


def l3_cavity() -> Figure:
    """The lowest resonance, and all of them as the end holes move outward."""

    def shifted(by: float) -> tuple[pcphot.Crystal, pcphot.Sweep]:
        ends = {"supercell.change.0.shift": [by, 0], "supercell.change.1.shift": [-by, 0]}
        return starter("l3-cavity", ends)

    figure = Figure(figsize=(9.4, 3.7), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[5, 3])
    pcphot.plot(pcphot.modes(*starter("l3-cavity"), tolerance=TOLERANCE)[0], ax=left, panels="real")
    shifts = np.linspace(-0.1, 0.25, 8).tolist()
    pcphot.plot(
        pcphot.scan(shifted, shifts, "Shift of the end holes (a)", tolerance=1e-3), ax=right
    )
    return figure


def bend_field() -> Figure:
    bend = pcphot.read_scattering(example_path("bend"), {"scattering.frequencies": 0.353})
    fields = pcphot.scattering_fields(*bend, tolerance=1e-2)[0].on_grid()
    return pcphot.figure(fields, panels="real,modulus", title="TM, f = 0.353, lit from left")


PICTURES: dict[str, Callable[[], Figure]] = {
    "w1-membrane": lambda: pcphot.figure(
        pcphot.bands(
            *starter("w1-membrane"), tolerance=1e-3, branches=True, labels=True, velocity=True
        )
    ),
    "w1-waveguide": lambda: guide("w1-waveguide", light_line=1, labels=True),
    "slow-light": lambda: guide("slow-light", labels=True, velocity=True),
    "l3-cavity": l3_cavity,
    "valley-interface": lambda: guide("valley-interface", colour="position"),
    "wu-hu-ribbon": lambda: guide("wu-hu-ribbon"),
    "rods-stack": lambda: pcphot.figure(
        pcphot.stack(*pcphot.read_stack(example_path("rods-stack")), bands=True, resolve=True),
        bands=True,
    ),
    "bend-field": bend_field,
    "channel-drop": lambda: pcphot.figure(
        pcphot.scattering(
            *pcphot.read_scattering(example_path("channel-drop")), resolve=True, tolerance=1e-2
        )
    ),
    "complex-bands": lambda: pcphot.figure(
        pcphot.wavenumbers(*pcphot.read_wavenumbers(example_path("rods-stack")), tolerance=1e-3)
    ),
}


def save(figure: Figure, path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=DPI)
    few_colours = Image.open(picture).convert("RGB").quantize(COLOURS, dither=Image.Dither.NONE)
    few_colours.save(path, optimize=True)
    print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(PICTURES)}")
    names = parser.parse_args().names or list(PICTURES)
    if unknown := [name for name in names if name not in PICTURES]:
        parser.error(f"there is no picture {unknown[0]}")
    for name in names:
        save(PICTURES[name](), FIGURES / f"{name}.png")


if __name__ == "__main__":
    main()
