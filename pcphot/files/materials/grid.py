"""Samples of ε over a cell, from a text table, a NumPy file or an epsilon file of MPB."""

from __future__ import annotations

import logging
import os
from pathlib import Path

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import NOTE, InputError
from pcphot.files.materials.grid_coordinates import refuse_coordinates
from pcphot.files.materials.grid_hdf5 import is_hdf5, read_hdf5
from pcphot.files.materials.grid_table import parse_grid
from pcphot.files.text import naming, read_bytes, read_text
from pcphot.materials.profiles import Grid
from pcphot.values import limits

log = logging.getLogger(__name__)

_NUMPY, _ZIP, _MATLAB = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB"
# Where an entry lies in its pixel, as a share of the pixel's width.
_PLACEMENTS = {"nodes": 0.0, "pixels": 0.5}


def read_grid(path: str | os.PathLike[str], placement: str | None = None) -> Grid:
    """The samples in a .csv or .npy file, or in an HDF5 file such as MPB's epsilon.h5.

    Entry (i, j) of an m × n table lies at (i/m) a₁ + (j/n) a₂. An HDF5 file's cell is centred, as
    MPB's is, so its entries lie (a₁ + a₂)/2 before that.

    Args:
        path: The file.
        placement: "pixels" puts the entries half a step further on, at the pixels' centres, as
            MPB's `epsilon-input-file` does. The default is "nodes". A table that seems to hold
            coordinates is refused, unless one of the two is given.

    Returns:
        The `epsilon` of a `Material`.
    """
    path = Path(path)
    within_pixel = 0.0 if placement is None else _PLACEMENTS[placement_of(placement)]
    with naming(path):
        centred = is_hdf5(path)
        samples, vectors = read_hdf5(path) if centred else (_from_other_file(path), None)
        samples = _plane(samples)
        if placement is None and vectors is None:
            refuse_coordinates(samples)
        shape = np.array(Grid(samples).samples.shape)
    # In steps from the origin: where entry (0, 0) lies, and the whole steps of that.
    first = (within_pixel - centred * shape / 2) * (shape > 1)
    whole = np.ceil(first).astype(int) * centred
    along_first, along_second = ((first - whole) / shape).tolist()
    grid = Grid(np.roll(samples, whole, axis=(0, 1)), (along_first, along_second), vectors)
    least, most = grid.samples.min(), grid.samples.max()
    log.log(NOTE, "%s: %d x %d samples, from %.4g to %.4g", path.name, *shape, least, most)
    return grid


def placement_of(word: object) -> str:
    """The name of a placement, in any letter case."""
    if isinstance(word, str) and word.strip().casefold() in _PLACEMENTS:
        return word.strip().casefold()
    raise InputError('a placement is "nodes", or "pixels" for the centres of the pixels')


def _from_other_file(path: Path) -> Array:
    start, suffix = read_bytes(path, len(_NUMPY)), path.suffix.casefold()
    if start == _NUMPY:
        return _from_numpy(path)
    if start == _MATLAB:
        raise InputError("is an older kind of MAT-file; save it with -v7.3, or use writematrix")
    if suffix == ".npz" and start.startswith(_ZIP):
        raise InputError("is an archive of arrays; save the one table with numpy.save")
    if start and suffix in (".npy", ".h5", ".hdf5"):
        raise InputError(f"is not {'a NumPy' if suffix == '.npy' else 'an HDF5'} file")
    return parse_grid(read_text(path))


def _from_numpy(path: Path) -> Array:
    try:
        # Mapped, so that its size is known before it is read. Pickled objects are never loaded.
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's header parser lets through whatever its own parts raise.
        raise InputError(f"is damaged, or holds no plain array of numbers ({error})") from None
    limits.at_most(mapped.size, limits.GRID_SAMPLES, "samples")
    if mapped.dtype.kind not in "iufc":
        raise InputError(f"the samples must be numbers, not of type {mapped.dtype.name}")
    return np.array(mapped)


def _plane(samples: Array) -> Array:
    """Without a third axis of one sample. A list of samples varies along a₁."""
    size = " × ".join(map(str, samples.shape))
    if not samples.size:
        raise InputError(f"holds no samples: its array has the shape {size}")
    if samples.ndim == 3 and samples.shape[2] > 1:
        raise InputError(f"holds {size} samples, but a grid is two-dimensional; take one plane")
    return samples.reshape((*samples.shape, 1)[:2]) if samples.ndim in (1, 3) else samples
