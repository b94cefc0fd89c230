"""Gaps of tight-binding bands, which are cheap enough to compare with very dense sweeps."""

import math

import numpy as np
import pytest

from pcphot.analysis.gaps.openings import Range, RangeSample, uncovered
from pcphot.analysis.gaps.scopes import Path
from pcphot.analysis.gaps.settling import Settlement, settle
from pcphot.analysis.gaps.zone import Zone
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.sweep import Sweep

TOLERANCE = 1e-7
SQUARE = Lattice.square()
HOPS = np.array([(0, 0), (1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2)])
ONE, TURN, MIRROR = np.eye(2), -np.eye(2), np.diag([1.0, -1.0])


class Model:
    """Six random bands. Those of a `real` matrix meet in Dirac points anywhere in the zone."""

    def __init__(self, seed, kind):
        random = np.random.default_rng(seed)
        strength = random.uniform(0.002, 0.009) * np.array([1, 1, 1, 0.4, 0.4, 0.15, 0.15])
        parts = random.standard_normal((2, len(HOPS), 6, 6)) * strength[:, None, None]
        self.hops = parts[0] + 1j * parts[1] * (kind in ("one-way", "real"))
        if kind in ("real", "crossing"):
            self.hops = self.hops + self.hops.swapaxes(1, 2)
        if kind == "crossing":  # two families that do not couple, or barely
            weak = random.choice([0, 1e-3, 0.03])
            self.hops *= np.where(np.add.outer(range(6), range(6)) % 2, weak, 1)
        self.levels = np.diag(0.3 + np.cumsum(random.uniform(0.0, 0.14, 6)))
        self.group = np.array([ONE] if kind in ("one-way", "real") else [ONE, TURN])
        self.solves = 0

    def bands(self, k):
        matrix = np.tensordot(np.exp(2j * np.pi * np.asarray(k) @ HOPS.T), self.hops, 1) / 2
        return np.linalg.eigvalsh(self.levels + matrix + matrix.conj().swapaxes(1, 2))

    def gaps(self, scope, window=None):
        low, high = window or (0, math.inf)

        def sampler(k):
            self.solves += len(k)
            return [[sample(f)] for f in self.bands(k)]

        def sample(f):
            inside = f[(f >= low) & (f <= high)].tolist()
            outside = max(f[f < low], default=None), min(f[f > high], default=None)
            errors = [TOLERANCE / 10] * len(inside)
            return RangeSample(inside, [0] * len(inside), errors, outside)

        settlement = Settlement(scope, [Range(low, high)], TOLERANCE)
        settle([settlement], sampler)
        return settlement.gaps("TM")


def compare(model, gaps, dense, window, blur):
    """`blur` is how wide a slit two crossing bands can leave in the dense sweep."""
    bands = model.bands(dense)
    low, high = window or (0, math.inf)
    reached = np.clip([bands.min(axis=0), bands.max(axis=0)], low, high).T.tolist()
    for gap in gaps:
        if not gap.resolved:
            assert window and high - low < 0.09  # a band could skip it, and the result says so
            continue
        assert not ((bands > gap.low + TOLERANCE) & (bands < gap.high - TOLERANCE)).any()
        for edge, k in ((gap.low, gap.low_k), (gap.high, gap.high_k)):
            assert k is None or abs(model.bands([k]) - edge).min() < 1e-12
    for first, last in uncovered((low, high), reached):
        if last - first > blur:
            assert any(gap.low < first + blur and gap.high > last - blur for gap in gaps)


def window_of(seed):
    random = np.random.default_rng(seed + 10**6)
    low = random.uniform(0.25, 0.6)
    return None if seed % 2 else (low, low + random.uniform(0.03, 0.4))


def check_path(seed, kind):
    model, window = Model(seed, kind), window_of(seed)
    sweep = Sweep.along(SQUARE, between=[0, 3, 9, 19, 6][seed % 5])
    gaps = model.gaps(Path(SQUARE, sweep.k, model.group, True), window)
    compare(model, gaps, Sweep.along(SQUARE, between=700).k, window, 5e-4)
    return model.solves


def check_zone(seed, kind):
    model, window = Model(seed, kind), window_of(seed)
    gaps = model.gaps(Zone(SQUARE, Sweep.along(SQUARE, between=5).k, model.group), window)
    compare(model, gaps, np.indices((70, 70)).reshape(2, -1).T / 70, window, 0.012)
    return model.solves


KINDS = ["reciprocal", "one-way", "real", "crossing"]


@pytest.mark.parametrize("kind", KINDS)
def test_gaps_along_a_path_are_those_of_a_much_denser_one(kind):
    for seed in range(12):
        check_path(seed, kind)


@pytest.mark.parametrize("kind", KINDS)
def test_gaps_over_the_zone_are_those_of_a_much_denser_grid(kind):
    for seed in range(4):
        check_zone(seed, kind)


def test_smooth_edges_at_symmetric_points_need_no_further_solve():
    model = Model(0, "reciprocal")
    model.hops = np.zeros_like(model.hops)
    model.hops[1:3] = 0.01 * np.eye(6)
    model.levels = np.diag(0.3 + 0.1 * np.arange(6))
    k = Sweep.along(SQUARE).k
    gaps = model.gaps(Path(SQUARE, k, np.array([ONE, TURN, MIRROR, -MIRROR]), True))
    assert [(gap.low_k, gap.high_k) for gap in gaps[1:]] == [((0, 0), (0.5, 0.5))] * 5
    assert model.solves == len(k)
