"""Samples of ε in an HDF5 file: MPB's epsilon.h5, a MAT-file of version 7.3, or any one array."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.text import read_bytes
from pcphot.values import limits
from pcphot.values.checks import shown

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The signature starts the file, or follows a user block of 512, 1024, ... bytes, as MATLAB's does.
_STARTS = (0, *(512 << doublings for doublings in range(12)))
# Principal values that agree to this share are equal. MPB may have worked in single precision.
_EQUAL = 1e-4
# What MPB's `description` says of its other files: mu.h5, and fields and energy densities.
_NOT_EPSILON = re.compile(r"^permeability|, kpoint \d+, band \d+")
_LONGEST_DESCRIPTION = 1000


def is_hdf5(path: Path) -> bool:
    start = read_bytes(path, _STARTS[-1] + len(_SIGNATURE))
    return any(start.startswith(_SIGNATURE, place) for place in _STARTS)


def read_hdf5(path: Path) -> tuple[Array, Array | None]:
    """The samples, and the lattice vectors a₁ and a₂ as rows if the file states them."""
    try:
        import h5py
    except ImportError:
        raise InputError("an HDF5 file needs h5py: pip install h5py") from None
    try:
        with h5py.File(path, "r") as file:
            # Only the file's own datasets: a link could lead to any other file.
            own = [n for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)]
            datasets = {n: file[n] for n in own if isinstance(file[n], h5py.Dataset)}
            _refuse_other_quantities(datasets)
            samples = _samples(datasets)
            _refuse_tensors(datasets)
            return samples, _lattice_vectors(datasets)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"is a damaged HDF5 file ({error})") from None


def _numbers(dataset: Any) -> Array:
    """A dataset's values. Its type and size are checked before any memory is taken."""
    if dataset.is_virtual or dataset.external:
        raise InputError("keeps its samples in other files; copy them into it")
    if dataset.dtype.kind not in "iufc":
        kind = "arrays" if dataset.dtype.shape else "text or records"
        raise InputError(f"the entries of {shown(dataset.name)} must be numbers, not {kind}")
    if dataset.shape is None:
        raise InputError(f"holds no samples: {shown(dataset.name)} is empty")
    limits.at_most(math.prod(dataset.shape), limits.GRID_SAMPLES, "samples")
    limits.at_most(math.prod(dataset.chunks or ()), 16 * limits.GRID_SAMPLES, "samples in a chunk")
    return np.asarray(dataset[()])


def _samples(datasets: dict[str, Any]) -> Array:
    """MPB's `data`, or the only dataset, which is what MPB itself would read."""
    if "data" not in datasets and len(datasets) != 1:
        held = ", ".join(sorted(datasets)[:8]) or "none"
        raise InputError(f"has no dataset 'data', as MPB's epsilon files do; its own are: {held}")
    dataset = datasets["data"] if "data" in datasets else next(iter(datasets.values()))
    # MATLAB stores by columns, so other programs see its arrays transposed.
    return _numbers(dataset).T if "MATLAB_class" in dataset.attrs else _numbers(dataset)


def _refuse_other_quantities(datasets: dict[str, Any]) -> None:
    text = "mu" if list(datasets) == ["mu"] else ""
    label = datasets.get("description")
    if label is not None and label.size == 1 and label.dtype.itemsize < _LONGEST_DESCRIPTION:
        said = np.ravel(label[()])[0]
        said = said.decode(errors="replace") if isinstance(said, bytes) else str(said)
        text = said if _NOT_EPSILON.search(said) else text
    if text:
        raise InputError(f"holds {shown(text)}, but a grid holds ε, as MPB's epsilon.h5 does")


def _refuse_tensors(datasets: dict[str, Any]) -> None:
    """Refuse anisotropic materials, of which `data` holds only a mean.

    MPB also makes a tensor of each pixel that an interface cuts. That one has the larger value
    both along z and along the interface, and differs from the pixels beside it.
    """
    names = [[f"epsilon.{min(row, column)}{max(row, column)}" for column in "xyz"] for row in "xyz"]
    if not all(names[axis][axis] in datasets for axis in range(3)):
        return
    zz = np.atleast_1d(_numbers(datasets["epsilon.zz"]).real)
    tensor = np.zeros((*zz.shape, 3, 3), complex)
    for row, column in np.ndindex(3, 3):
        for suffix, factor in (("", 1), (".i", 1j if row < column else -1j)):
            if (dataset := datasets.get(names[row][column] + suffix)) is not None:
                tensor[..., row, column] += factor * _numbers(dataset)
    values, slack = np.linalg.eigvalsh(tensor), _EQUAL * abs(zz)
    like_an_interface = (abs(values[..., 1:] - zz[..., None]).max(axis=-1) <= slack) & (
        abs(tensor.imag).max(axis=(-2, -1)) <= slack
    )
    beside = (np.roll(tensor, step, axis) for axis in range(zz.ndim) for step in (-1, 1))
    uniform = np.all([abs(t - tensor).max(axis=(-2, -1)) <= slack for t in beside], axis=0)
    spread = np.ptp(values, axis=-1)
    anisotropic = (spread > slack) & (uniform | ~like_an_interface)
    if anisotropic.any():
        # A pixel inside the material shows its own values, and none of a mixture.
        inside = anisotropic & uniform if (anisotropic & uniform).any() else anisotropic
        xx, yy, along_z = tensor[inside][spread[inside].argmax()].diagonal().real
        raise InputError(
            f"holds an anisotropic ε, with xx = {xx:.4g}, yy = {yy:.4g} and zz = {along_z:.4g}, "
            "but a grid is a scalar; draw the material as shapes, with epsilon = { xx, yy, zz }"
        )


def _lattice_vectors(datasets: dict[str, Any]) -> Array | None:
    if "lattice vectors" not in datasets:
        return None
    vectors = _numbers(datasets["lattice vectors"]).real.astype(float)
    if vectors.shape not in ((2, 2), (3, 3)) or not np.isfinite(vectors).all():
        raise InputError("its lattice vectors must be 3 × 3 numbers, as MPB writes them")
    if abs(vectors[:2, 2:]).any() or not np.linalg.det(vectors[:2, :2]):
        raise InputError("its first two lattice vectors must span the xy plane")
    return vectors[:2, :2]
