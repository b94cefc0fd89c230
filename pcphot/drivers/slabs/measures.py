"""The columns of a slab's band structure, beyond the frequencies."""

from __future__ import annotations

from typing import Any

import numpy as np

from pcphot.analysis.perturbation import TURN, multiple_modes
from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.bands.measures import Measure, Site
from pcphot.physics.slab.model import SlabModel
from pcphot.solvers.solution import Solution

# dT/dk is a central difference over this share of the distance to the nearest cut-off.
_STEP = 1e-3
# Modes this close, relative to f, are split by no more than the search's and the mesh's errors.
_DEGENERATE = 1e-5


def _velocity(solution: Solution, site: Site) -> dict[str, Array]:
    """Re dω/dk. A multiple mode gets those of the bands that leave it along the sweep."""
    (model, right, left), velocities = solution.vectors, np.zeros((len(solution.f), 2))
    along = site.direction + TURN * np.array([-site.direction[1], site.direction[0]])
    for members in multiple_modes(solution):
        if np.isin(members, solution.wanted).any():
            x, y = _by_k(model, solution.f[members], right[:, members], left[:, members])
            slopes, bands = np.linalg.eig(along[0] * x + along[1] * y)
            # Modes that are only close, and do not mix, keep their own velocities and places.
            places = abs(bands).argmax(axis=0)
            is_split = np.ptp(solution.f[members].real) > _DEGENERATE * solution.f[members[0]].real
            is_own = (
                is_split and len(set(places)) == len(places) and abs(bands).max(axis=0).min() > 0.99
            )
            bands = bands[:, np.argsort(places if is_own else slopes.real)]
            parts = [np.linalg.solve(bands, part @ bands).diagonal().real for part in (x, y)]
            velocities[members] = np.stack(parts, axis=1)
    return {"velocity": velocities[solution.wanted]}


def _by_k(model: SlabModel, f: Array, right: Array, left: Array) -> list[Array]:
    """The matrices dω/dkx and dω/dky among modes of about one frequency."""
    centre, channels = complex(f.mean()), model.channels
    is_open, squares = channels.is_open(centre.real), channels.squares(centre)[0]
    step = _STEP * min(1.0, abs(squares).min(initial=1) / abs(2 * np.pi * centre))
    sheets = np.broadcast_to(is_open, (len(f), len(is_open)))
    by_f = left.conj().T @ model.slopes(np.full(len(f), centre), sheets, right)
    matrices = []
    for axis in step * np.eye(2):
        before, after = (model.shifted(s * axis).operator(centre, is_open)(right) for s in (-1, 1))
        by_k = left.conj().T @ (after - before) / (2 * step)
        matrices.append(-np.sqrt(LAMBDA_PER_F2) * np.linalg.solve(by_f, by_k))
    return matrices


def far_fields(solution: Solution, k: Array) -> list[Array | None]:
    """(Ex, Ey) of the order with the Cartesian wave vector k that each wanted mode sends up.

    It has norm 1 and its larger component is real. It is None where that order carries nothing,
    and at a multiple mode, whose members may be mixed to any polarization.
    """
    (model, right, _), found = solution.vectors, []
    channels = model.channels
    zeroth = (channels.side > 0) & (np.linalg.norm(channels.q - k, axis=1) < 1e-9)
    amplitudes, is_bound = channels.amplitudes(np.ascontiguousarray(right)), bounds_of(solution)
    for n in solution.wanted:
        field = amplitudes[zeroth, n] @ channels.direction[zeroth]
        f = solution.f[n]
        is_single = np.count_nonzero(abs(solution.f - f) < _DEGENERATE * abs(f)) == 1
        if (
            f.imag
            and is_single
            and not is_bound[n]
            and channels.is_open(f.real)[zeroth].any()
            and field.any()
        ):
            largest = field[abs(field).argmax()]
            found.append(field * (abs(largest) / largest) / np.linalg.norm(field))
        else:
            found.append(None)
    return found


def bounds_of(solution: Solution) -> Array:
    """Which modes' Im f is only a bound. A selection of the modes keeps the marks by frequency."""
    return np.isin(solution.f, getattr(solution, "bounded", ()))


def _far_field(solution: Solution, site: Site) -> dict[str, Any]:
    k = np.array(site.k) @ site.setting.crystal.lattice.reciprocal
    fields = np.array(
        [np.full(2, np.nan + 0j) if e is None else e for e in far_fields(solution, k)]
    )
    pairs = np.stack([fields.real, fields.imag], axis=-1).tolist()
    return {"far_field": pairs}


def _marks(solution: Solution, site: Site) -> dict[str, Array]:
    return {"quality_is_bound": bounds_of(solution)[solution.wanted]}


VELOCITY = Measure(("velocity",), _velocity, exact_fields=True)
FAR_FIELD = Measure(("far_field",), _far_field)
BOUNDS = Measure(("quality_is_bound",), _marks, invariant=True)
