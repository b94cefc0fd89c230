"""Writing a crystal as a GDS file."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from pcphot.errors import InputError
from pcphot.files.atomic import PathLike, check_writable
from pcphot.files.masks.reader import constant_for_mask
from pcphot.geometry.crystal import Crystal
from pcphot.studies.layout.hierarchy import draw_cells
from pcphot.studies.layout.layout import Mask, MaskLevel
from pcphot.studies.layout.pieces import pieces_of
from pcphot.values import limits
from pcphot.values.checks import expect, integer, shown, two, within
from pcphot.values.units import parse_quantity

MOST_ALONG_A_SIDE, MOST_CELLS = 30_000, 1_000_000
"""GDS counts an array's columns in 16 bits."""

FINEST_PRECISION = 1e-11
_NANOMETRE = 1e-9
_LARGEST_COORDINATE = 2**31 - 1


def write_gds(
    crystal: Crystal, path: PathLike, cells: int | tuple[int, int] = 1, precision: float | str = 1
) -> Mask:
    """Write a crystal's shapes as a mask, in µm and with a layer for each material and height.

    The background is not drawn, and what a later shape covers is cut out. Equal shapes and equal
    cells are stored once, and placed by references.

    Args:
        crystal: Its lattice needs a constant.
        path: The file, whose name ends in .gds.
        cells: How many of the crystal's cells or supercells to draw along a₁ and a₂. On the line
            lattice the second number is the length of the lines, in units of a.
        precision: How far an edge may lie from the true one: in nm, or such as "0.01 um". The grid
            is 1 nm, or finer if the precision is.

    Returns:
        The layers, the size and the error, which print as a table. `figure()` draws the mask.

    Example:
        ::

            print(write_gds(crystal, "mask.gds", cells=(40, 30)))
    """
    expect(crystal, Crystal, "crystal")
    with within("cells"):
        counts = cell_counts(cells, crystal)
    with within("precision"):
        metres = precision_of(precision)
    check_gds_path(path)
    layout = layout_of(crystal, counts, metres, Path(path).stem)
    layout.write(path)
    return layout


def check_gds_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".gds", ".gds2", ".gdsii"):
        raise InputError(f"cannot write {path}: a mask's name must end in .gds")
    check_writable(path)


def cell_counts(given: object, crystal: Crystal) -> tuple[int, int]:
    """The cells along a₁ and a₂. One number serves for both, where a crystal repeats both ways."""
    if isinstance(given, int | float | np.number):
        given = given, 1 if crystal.open == "y" else given
    first, second = map(integer, two(given))
    if not 1 <= min(first, second) <= max(first, second) <= MOST_ALONG_A_SIDE:
        raise InputError(f"each count must lie between 1 and {MOST_ALONG_A_SIDE:,}")
    limits.at_most(first * (1 if crystal.lattice.is_line else second), MOST_CELLS, "cells")
    if crystal.open is True and (first, second) != (1, 1):
        raise InputError("an open device stands alone, so it is drawn once")
    if crystal.open == "y" and second != 1:
        raise InputError(f"the device is open along y, so it repeats along x alone: give {first},1")
    return first, second


def precision_of(given: object) -> float:
    """In metres, from a number of nanometres or a length with its unit."""
    value, kind = parse_quantity(given)
    if kind not in ("number", "length"):
        raise InputError(f"must be a length, not {shown(given)}")
    metres = value * _NANOMETRE if kind == "number" else value
    if metres < FINEST_PRECISION * (1 - 1e-9):
        raise InputError(
            'must be at least 0.01 nm; a plain number counts in nm, or write "0.005 um"'
        )
    return metres


def layout_of(crystal: Crystal, cells: tuple[int, int], precision: float, name: str) -> Mask:
    """The mask of `write_gds`, with the `precision` in metres and a `name` for its top cell."""
    constant = constant_for_mask(crystal.lattice)
    if crystal.mesh is not None:
        raise InputError("an imported mesh has no shapes to draw on a mask")
    for material in crystal.materials:
        if material.profile is not None:
            raise InputError(f"{material.name} is graded or sampled, and a mask has only outlines")
    grid = _NANOMETRE * 10.0 ** min(math.floor(math.log10(precision / _NANOMETRE) + 1e-9), 0)
    vectors = crystal.lattice.basis @ [1, 1j] * constant / grid
    length = cells[1] if crystal.lattice.is_line else 1
    pieces = pieces_of(crystal, constant / grid, length)
    if not pieces:
        raise InputError("there is nothing to draw: the crystal is all background")
    reach = max(abs(piece.place) + piece.pattern.outline.reach for piece in pieces)
    if reach + abs(vectors) @ cells / 2 > _LARGEST_COORDINATE:
        largest = f"{_LARGEST_COORDINATE * grid:.3g} m on a grid of {grid / _NANOMETRE:g} nm"
        raise InputError(f"the mask is too large for GDS, which reaches {largest}")
    counts = (cells[0], 1) if crystal.lattice.is_line else cells
    drawing = draw_cells(pieces, vectors, counts, precision / grid, grid, name)
    levels = [
        MaskLevel(number, material.name, z and (z[0] * constant, z[1] * constant), count)
        for number, ((material, z), count) in enumerate(drawing.polygons.items(), 1)
    ]
    return Mask(tuple(levels), cells, grid, drawing.error * grid, crystal, drawing.library)
