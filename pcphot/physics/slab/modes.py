"""A slab's modes on one discretisation: their norms, their errors, and their losses."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.physics.slab.estimate import Tails
from pcphot.physics.slab.form import maxwell_weights
from pcphot.physics.slab.model import SlabModel
from pcphot.physics.slab.shift import Shift
from pcphot.solvers.response.search import Adjoint, ResponseModes, Search, SearchBox, Wanted

# Below this share of |f|, Im f is taken from the balance of power, and not from the root.
BY_POWER = 1e-7
# An amplitude of radiation is off by at most this share of the mode's residual.
LEAK_PER_RESIDUAL = 0.1
# The residual that is aimed at, as a share of that amplitude, and at the least.
RESIDUAL_PER_AMPLITUDE, LEAST_RESIDUAL = 0.03, 1e-7
# No residual is left above this, since the estimates are made from the fields.
LARGEST_RESIDUAL = 1e-2


@dataclass(frozen=True, eq=False)
class SlabModes:
    """Modes by rising Re f. Each array has them along its last axis, and errors are relative.

    Attributes:
        f: Their frequencies.
        right: Their vectors x.
        left: Their left vectors y, with yᴴ (dT/dλ) x = −1.
        is_open: The channels that each may radiate into.
        iteration: The errors that the search leaves.
        boundary: Those of the orders that are left out.
        imag_error: The error of Im f.
        missed: The mesh's error, as the first four parts of `Tails`.
    """

    f: Array
    right: Array
    left: Array
    is_open: Array
    iteration: Array
    boundary: Array
    imag_error: Array
    missed: Array

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, which: Any) -> SlabModes:
        return SlabModes(*(getattr(self, field.name)[..., which] for field in fields(self)))

    @property
    def tails(self) -> Tails:
        return Tails._make([*self.missed, 0 * self.missed[0]])

    @property
    def mesh(self) -> Array:
        return self.tails.total

    @staticmethod
    def joined(parts: list[SlabModes]) -> SlabModes:
        names = [field.name for field in fields(SlabModes)]
        return SlabModes(*(np.concatenate([getattr(p, name) for p in parts], -1) for name in names))


def no_modes(model: SlabModel) -> SlabModes:
    vectors, rows = (
        np.empty((model.space.size, 0), complex),
        np.empty((4, len(model.plan.degrees), 0)),
    )
    sheets, none = np.empty((len(model.channels), 0), bool), np.empty(0)
    return SlabModes(none + 0j, vectors, vectors, sheets, none, none, none, rows)


def find_modes(
    model: SlabModel,
    shift: Shift,
    box: SearchBox,
    accuracy: float,
    exact_fields: bool,
    counted: bool,
) -> tuple[SlabModes, str | None]:
    """Every mode in a box, and the reason why they may be incomplete.

    Args:
        model: The slab at one wave vector.
        shift: It must span the box.
        box: The complex frequencies.
        accuracy: The relative error that the search may leave in f.
        exact_fields: Whether it may leave no more in the fields.
        counted: Whether inertia confirms the count, where that applies.
    """
    power = 2 if shift.is_definite else 1

    def gain(f: Any) -> Array:
        """The error of f over a power of the residual."""
        return np.asarray(np.maximum(1, abs(shift.f / f) ** 2))

    def wanted(f: complex, is_open: Array) -> float:
        exponent = 1.0 if exact_fields else 1 / power
        residual = min((accuracy / float(gain(f))) ** exponent, LARGEST_RESIDUAL)
        leak = RESIDUAL_PER_AMPLITUDE * abs(f.imag / f) ** 0.5
        return float(min(residual, max(leak, LEAST_RESIDUAL)) if is_open.any() else residual)

    found = shift.search(model, counted, model.slowest).modes(box, wanted)
    if not len(found.f):
        return no_modes(model), found.failure
    left = found.left if found.left is not None else _left_vectors(model, shift, found, wanted)
    iteration = gain(found.f) * found.residuals**power
    return _with_errors(model, found, left, iteration), found.failure


def _left_vectors(model: SlabModel, shift: Shift, found: ResponseModes, wanted: Wanted) -> Array:
    if model.structure.is_lossless and not found.is_open.any():
        return found.right
    adjoint = shift.adjoint(model.k)
    search = Search(adjoint, Adjoint(model.channels), lambda _: adjoint.mass(found.right))
    return search.left_vectors(found, wanted)


def _with_errors(
    model: SlabModel, found: ResponseModes, left: Array, iteration: Array
) -> SlabModes:
    f, right, left = found.f.copy(), found.right, left.copy()
    slopes = model.slopes(f, found.is_open, right)
    for value in np.unique(f):
        same = f == value
        pairing = left[:, same].conj().T @ slopes[:, same] / (2 * LAMBDA_PER_F2 * value)
        left[:, same] = -left[:, same] @ np.linalg.inv(pairing).conj().T
    # δf / f = δ(yᴴ T x) / 2λ, and y is longer than x by as much as the mode is ill-conditioned.
    per_energy = 1 / (2 * LAMBDA_PER_F2 * f**2)
    lengths = np.linalg.norm(left, axis=0) / np.linalg.norm(right, axis=0)
    decays = found.is_open.any(axis=1) | (not model.structure.is_lossless)
    tails = model.tails(f, right, left / lengths * decays)
    tails = tails.scaled(lengths * per_energy)
    boundary = model.truncation(f, right) * lengths * abs(per_energy)

    for n in np.flatnonzero(decays & (abs(f.imag) < BY_POWER * abs(f))):
        stored = np.vdot(right[:, n], slopes[:, n]).real
        f[n] = f[n].real + 1j * sum(losses(model, f[n].real, right[:, [n]]).values()) / stored
    f.imag[~decays] = 0
    share = abs(f.imag / f)
    unseen = LEAK_PER_RESIDUAL * found.residuals * found.is_open.any(axis=1)
    imag_error = abs((tails.mixed * f / abs(f)).imag).sum(axis=0) + unseen * (
        2 * share**0.5 + unseen
    )
    imag_error += share * (tails.total + boundary + found.residuals)
    errors = iteration, boundary, imag_error * decays
    return SlabModes(f, right, left, found.is_open.T, *errors, np.array(tails[:4]))


def losses(model: SlabModel, f: float, vector: Array) -> dict[str, float]:
    """The power that goes "up" and "down" and is "absorbed". Their sum is −Im xᴴ T x."""
    channels, structure = model.channels, model.structure
    is_open = channels.is_open(f)
    powers = -channels.admittances(f, is_open).imag * abs(channels.amplitudes(vector)[:, 0]) ** 2
    up, down = (float(powers[is_open & (channels.side == side)].sum()) for side in (1, -1))
    absorbed = 0.0
    if not structure.is_lossless:
        weights = maxwell_weights(model.space.materials, f)
        absorbing = model.operators.form((weights - weights.conj().swapaxes(-1, -2)) / 2j)
        absorbed = powers[~is_open].sum() - np.vdot(vector, absorbing.at(model.k)(vector)).real
    up, down = (up / 2, up / 2) if structure.parity else (up, down)
    return {"up": up, "down": down, "absorbed": float(absorbed)}
