"""Products of two modes at a batch's points, and the stress that they make.

With g = (∇ + ik)u and h = (∇ + ik)w, all that is needed is linear in five products: h̄ₓgₓ, h̄ₓgᵧ,
h̄ᵧgₓ, h̄ᵧgᵧ and w̄u. They are formed in single precision, which halves the time. Its error of 1e-7
is below that of any field whose frequency is good to 1e-14.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.physics.scalar.split import SplitForm
from pcphot.studies.design.rates.weights import Batch


def five_weights(split: SplitForm, coefficients: Array) -> Array:
    """The entries of a, and b, which multiply the five products: (materials, pairs, 5)."""
    a, b = split.tensors(coefficients), split.mass.T @ coefficients
    return np.concatenate([a.reshape(*b.shape, 4), b[..., None]], axis=-1)


def to_stress(weights: Array) -> Array:
    """The matrices that take the five products to Sₓₓ, Sₓᵧ, Sᵧₓ and Sᵧᵧ: (…, 4, 5)."""
    xx, xy, yx, yy, b = np.moveaxis(weights, -1, 0)
    zero = np.zeros_like(b)
    rows = [
        [-xx, zero, zero, yy, b],
        [-xy - yx, -yy, -yy, zero, zero],
        [zero, -xx, -xx, -xy - yx, zero],
        [xx, zero, zero, -yy, b],
    ]
    return np.ascontiguousarray(np.moveaxis(np.array(rows), (0, 1), (-2, -1)), np.complex64)


def to_energies(weights: Array) -> Array:
    """The matrices that take them to h̄·a g and b w̄u: (…, 2, 5)."""
    return (weights[..., None, :] * [[1, 1, 1, 1, 0], [0, 0, 0, 0, 1]]).astype(np.complex64)


def fields(nodal: Array, batch: Batch, k: Array) -> Array:
    """gₓ, gᵧ and u times the roots of the points' weights, shaped (modes, 3, points).

    `nodal` has a row for each mode.
    """
    on_cells = nodal.take(batch.nodes, axis=1)
    # Single precision keeps the gradient of a nearly constant field only without the constant.
    constant = on_cells[:, :1, :1].copy()
    on_cells -= constant
    varying, (value, slope) = on_cells.astype(np.complex64).view(np.float32), batch.basis
    flat, steep = ((m @ varying).reshape(*varying.shape[:2], -1) for m in (value, slope))
    u, by_xi, by_eta = (
        (m @ half).reshape(len(nodal), -1)
        for m, half in ((value, flat), (value, steep), (slope, flat))
    )
    u.view(np.complex64).reshape(len(nodal), -1, constant.shape[-1])[:] += constant[:, 0].astype(
        np.complex64
    )
    turned = (u.view(np.complex64) * np.complex64(1j)).view(np.float32)
    result = np.empty((len(nodal), 3, u.shape[1]), np.float32)
    for axis, (of_xi, of_eta) in enumerate(batch.inverse):
        gradient = np.multiply(of_xi, by_xi, out=result[:, axis])
        gradient += of_eta * by_eta
        gradient += batch.roots[0] * np.float32(k[axis]) * turned
    np.multiply(batch.roots[1], u, out=result[:, 2])
    return result.view(np.complex64)


def five_products(of_left: Array, of_right: Array, pairs: Array) -> Array:
    """Of the `fields` of these pairs of a left and a right mode, shaped (pairs, 5, points)."""
    products = np.empty((len(pairs), 5, of_right.shape[2]), np.complex64)
    test, trial = of_left.conj(), of_right
    if len(pairs) > len(trial):
        test, trial = test[pairs[:, 0]], trial[pairs[:, 1]]
    for i in range(2):
        np.multiply(test[:, i, None], trial[:, :2], out=products[:, 2 * i : 2 * i + 2])
    np.multiply(test[:, 2], trial[:, 2], out=products[:, 4])
    return products


def dots(densities: Array, weights: Array, real: bool) -> Array:
    """Of each pair's densities with each parameter's real weights, shaped (pairs, parameters)."""
    rows = densities.reshape(len(densities), -1)
    total = rows.real.copy() @ weights.T
    return np.asarray(total if real else total + 1j * (rows.imag.copy() @ weights.T))
