from dataclasses import replace

import numpy as np
import pytest
from sample_results import HEXAGONAL, SQUARE, empty_lattice, from_rows, reference, two_bands

from pcphot import Scan
from pcphot.analysis.following.branches import branches
from pcphot.analysis.gaps.listing import band_gaps
from pcphot.errors import InputError
from pcphot.spectra.sweep import Sweep

# The extremes of the reference bands.
GAPS = {
    "path-square": [
        ("TM", (1, 2), 0.3223947, 0.4425187),
        ("TM", (4, 5), 0.7722341, 0.7839510),
        ("TM", (6, 7), 0.9719932, 0.9798039),
    ],
    "path-hex": [
        ("TM", (2, 3), 0.4296778, 0.5196812),
        ("TM", (5, 6), 0.7324041, 0.7748150),
        ("TM", (7, 8), 0.8518218, 0.8886815),
        ("TE", (1, 2), 0.3620038, 0.5300358),
        ("TE", (3, 4), 0.7654437, 0.7761682),
        ("TE", (5, 6), 0.9258755, 0.9261347),
        ("TE", (7, 8), 1.1076821, 1.1488953),
        ("complete", None, 0.4296778, 0.5196812),
        ("complete", None, 0.7654437, 0.7748150),
    ],
}


def clear_gaps(result):
    return [gap for gap in band_gaps(result) if gap.is_clear]


@pytest.mark.parametrize("name", GAPS)
def test_gaps_of_the_references(name):
    gaps = clear_gaps(reference(name))
    assert [(gap.polarization, gap.bands, gap.low, gap.high) for gap in gaps] == GAPS[name]
    assert all(gap.resolved == (gap.relative_width > 1e-3) for gap in gaps)
    assert not any(gap.truncated for gap in gaps)


def test_relative_width():
    assert band_gaps(two_bands(0.3, 0.5))[0].relative_width == pytest.approx(0.5)


@pytest.mark.parametrize("window", [(0.0, 0.9), (0.25, 0.9), (0.41, 0.8), (0.45, 0.5)])
@pytest.mark.parametrize("name", GAPS)
def test_a_window_finds_its_part_of_each_gap(name, window):
    expected = [
        (kind, max(low, window[0]), min(high, window[1]), low < window[0] or high > window[1])
        for kind, _, low, high in GAPS[name]
        if low < window[1] and high > window[0]
    ]
    gaps = clear_gaps(reference(name, window=window))
    assert [(gap.polarization, gap.low, gap.high, gap.truncated) for gap in gaps] == expected


@pytest.mark.parametrize(
    "wanted", [{"count": 10}, {"window": (0.37, 1.3)}, {"window": (0.3, 0.31)}]
)
@pytest.mark.parametrize("between", [6, 19])
@pytest.mark.parametrize("lattice", [SQUARE, HEXAGONAL])
def test_the_empty_lattice_has_no_gap(lattice, between, wanted):
    assert clear_gaps(empty_lattice(lattice, Sweep.along(lattice, between=between, **wanted))) == []


def test_an_opening_within_the_errors_is_no_gap():
    result = two_bands(0.4, 0.4001)
    rows = {"TM": result["TM"].frequency}
    assert len(band_gaps(result)) == 1
    assert band_gaps(from_rows(SQUARE, result.sweep, rows, error=1e-3)) == []


def test_a_gap_stops_at_an_excluded_strip():
    result = reference("path-square", polarization="TM", window=(0.3, 0.5))
    result = replace(result, bands={"TM": replace(result["TM"], excluded=[(0.36, 0.38)])})
    found = [(gap.low, gap.high, gap.truncated) for gap in clear_gaps(result)]
    assert found == [(0.3223947, 0.36, True), (0.38, 0.4425187, True)]


def test_one_wave_vector_has_no_gaps():
    assert band_gaps(empty_lattice(SQUARE, Sweep([(0.1, 0.2)], count=4))) == []


def test_a_scan_finds_the_widest_gap():
    results = [two_bands(0.3, 0.35), two_bands(0.3, 0.5), two_bands(0.6, 0.85)]
    value, gap = Scan("r", [0.1, 0.2, 0.3], results).widest["TM"]
    assert (value, gap.low, gap.high) == pytest.approx((0.2, 0.3, 0.5))


def test_a_scan_needs_a_result_for_each_value():
    with pytest.raises(InputError, match="one result for each"):
        Scan("r", [0.1, 0.2], [two_bands(0.3, 0.5)])


@pytest.mark.parametrize("window", [(0.2, 0.6), (0.55, 0.62), (0.6, 0.9), (0.78, 0.8)])
@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize("name", GAPS)
def test_a_branch_of_a_window_stays_on_one_band(name, polarization, window):
    table = np.array(reference(name)[polarization].frequency)
    result = reference(name, window=window)
    found = branches(result, polarization)
    for branch in found:
        part = table[branch.start : branch.start + len(branch.frequency)]
        assert branch.frequency in part.T.tolist()
    modes = sum(map(len, result[polarization].frequency))
    assert sum(len(branch.frequency) for branch in found) == modes
    assert window[1] - window[0] < 0.1 or len(found) < modes / 5


def test_far_wave_vectors_are_not_joined():
    result = empty_lattice(SQUARE, Sweep([(0, 0), (0.1, 0), (0.5, 0.5)], count=1))
    assert [(b.start, len(b.frequency)) for b in branches(result, "TM")] == [(0, 2), (2, 1)]


def test_a_narrow_indirect_gap_on_a_coarse_path_is_listed_as_unresolved():
    sweep = Sweep.along(SQUARE, ["G", "X"], between=4, polarization="TM", count=2)
    rise = 0.3 * np.sin(np.pi * np.array(sweep.k)[:, 0])
    (gap,) = clear_gaps(from_rows(SQUARE, sweep, {"TM": np.transpose([rise, rise + 0.305])}))
    assert (gap.low, gap.high, gap.resolved) == (0.3, 0.305, False)
