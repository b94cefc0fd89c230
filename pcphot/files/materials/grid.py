"""Samples of ε over a cell, from a text table, a NumPy file or an epsilon file of MPB."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.materials.grid_table import parse_grid
from pcphot.files.text import naming, read_bytes, read_text
from pcphot.materials.profiles import Grid
from pcphot.values import limits

_NUMPY, _HDF5, _ZIP = b"\x93NUMPY", b"\x89HDF\r\n\x1a\n", b"PK\x03\x04"


def read_grid(path: str | os.PathLike[str]) -> Grid:
    """The samples in a .csv or .npy file, or in an epsilon .h5 file that MPB wrote.

    The result is the `epsilon` of a `Material`. Entry (i, j) of an m × n table lies at
    (i/m) a₁ + (j/n) a₂. MPB's cell is centred, so its entries lie (a₁ + a₂)/2 before that.
    """
    path = Path(path)
    with naming(path):
        start, suffix = read_bytes(path, len(_HDF5)), path.suffix.casefold()
        if start.startswith(_NUMPY):
            return Grid(_plane(_from_numpy(path)))
        if start == _HDF5:
            return _centred(_plane(_from_hdf5(path)))
        if suffix == ".npz" and start.startswith(_ZIP):
            raise InputError("is an archive of arrays; save the one table with numpy.save")
        if start and suffix in (".npy", ".h5", ".hdf5"):
            raise InputError(f"is not a {'NumPy' if suffix == '.npy' else 'HDF5'} file")
        return Grid(parse_grid(read_text(path)))


def _from_numpy(path: Path) -> Array:
    try:
        # Mapped, so that its size is known before it is read. Pickled objects are never loaded.
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's header parser lets through whatever its own parts raise.
        raise InputError(f"is damaged, or holds no plain array of numbers ({error})") from None
    limits.at_most(mapped.size, limits.GRID_SAMPLES, "samples")
    return np.array(mapped)


def _from_hdf5(path: Path) -> Array:
    try:
        import h5py
    except ImportError:
        raise InputError("an HDF5 file needs h5py: pip install h5py") from None
    try:
        with h5py.File(path, "r") as file:
            # Only the file's own datasets: a link could lead to any other file.
            own = [n for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)]
            return _epsilon({n: file[n] for n in own if isinstance(file[n], h5py.Dataset)})
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"is a damaged HDF5 file ({error})") from None


def _epsilon(datasets: dict[str, Any]) -> Array:
    """MPB's `data`, or the only dataset, which is what MPB itself would read."""
    if "data" not in datasets and len(datasets) != 1:
        held = ", ".join(sorted(datasets)[:8]) or "none"
        raise InputError(f"has no dataset 'data', as MPB's epsilon files do; its own are: {held}")
    data = datasets["data"] if "data" in datasets else next(iter(datasets.values()))
    if data.is_virtual or data.external:
        raise InputError("keeps its samples in other files; copy them into it")
    limits.at_most(math.prod(data.shape or ()), limits.GRID_SAMPLES, "samples")
    return np.asarray(data[()])


def _plane(samples: Array) -> Array:
    """Without a third axis of one sample. A list of samples varies along a₁."""
    if samples.ndim == 3 and samples.shape[2] > 1:
        size = " × ".join(map(str, samples.shape))
        raise InputError(f"holds {size} samples, but crystals are two-dimensional; take one plane")
    return samples.reshape((*samples.shape, 1)[:2]) if samples.ndim in (1, 3) else samples


def _centred(samples: Array) -> Grid:
    """From samples that start at −(a₁ + a₂)/2. An odd number leaves none at the origin."""
    m, n = Grid(samples).samples.shape
    rolled = np.roll(samples, (-(m // 2), -(n // 2)), axis=(0, 1))
    first, second = (-(size % 2) / (2 * size) if size > 1 else 0.0 for size in (m, n))
    return Grid(rolled, (first, second))
