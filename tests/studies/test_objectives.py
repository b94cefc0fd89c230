"""Objectives and requirements, on problems whose optimum is known."""

import json
import logging
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, brentq, minimize

import pcphot
from pcphot import Circle, Crystal, Design, InputError, Lattice, Layer, Material, Polygon, Sweep
from pcphot.cli.main import main
from pcphot.core.options import Options
from pcphot.studies.design import optimisers, readers
from pcphot.studies.design.criteria import Criteria
from pcphot.studies.design.differences import derivative
from pcphot.studies.design.expressions import objective_from, requirement_from
from pcphot.studies.design.features import FeatureSizes
from pcphot.studies.design.record import Record
from pcphot.studies.design.trust_region import climb

FILM = """
lattice = { type = "rectangular", size = [0.1, 1], constant = "500 nm" }
parameters = { t = 0.4, _n = 3 }
materials.m.index = "_n"
shapes = [{ type = "layer", thickness = "t", material = "m" }]
bands = { polarization = "TM", count = 2, k = [[0, 0.5], [0, 0.3]] }
stack = { polarization = "TM", rows = 1, frequencies = [0.2, 0.3], angle = 20 }
"""


@pytest.fixture
def optimize(folder):
    (folder / "c.toml").write_text(FILM)

    def command(*words, status=0):
        assert main(["optimize", "c.toml", "-o", "o.csv", *words]) == status
        return pcphot.read_result("o.csv") if status in (0, 3) else None

    return command


def airy(f, t, n, degrees=20):
    outside = np.cos(np.radians(degrees))
    inside = np.sqrt(n**2 - 1 + outside**2)
    term = ((inside / outside - outside / inside) / 2 * np.sin(2 * np.pi * f * inside * t)) ** 2
    return term / (1 + term)


def bloch_k(f, t, n=3):
    """Of the layered crystal, in 2π/a."""
    inside, outside = 2 * np.pi * f * n * t, 2 * np.pi * f * (1 - t)
    trace = np.cos(inside) * np.cos(outside) - (n + 1 / n) / 2 * np.sin(inside) * np.sin(outside)
    return np.arccos(trace) / (2 * np.pi)


def lowest(k, t):
    return brentq(
        lambda f: np.cos(2 * np.pi * k) - np.cos(2 * np.pi * bloch_k(f + 0j, t)).real, 0.01, 0.2
    )


def slope(function, x, step=1e-4):
    return (function(x + step) - function(x - step)) / (2 * step)


def group_index(k, t):
    return slope(lambda f: bloch_k(f, t), lowest(k, t), 1e-6)


def test_the_group_index_and_its_dispersion_are_those_of_the_layers(optimize, capsys):
    assert main(["bands", "c.toml", "--group-index", "-o", "r.json"]) == 0
    bands = json.loads(Path("r.json").read_text())["bands"]["TM"]
    gvd = slope(lambda f: slope(lambda g: bloch_k(g, 0.4), f), lowest(0.3, 0.4))
    assert bands["group_index"][0] == [None, None]
    assert bands["group_index"][1][0] == pytest.approx(group_index(0.3, 0.4), rel=1e-5)
    assert bands["gvd"][1][0] == pytest.approx(gvd, rel=1e-3)
    beta_2 = gvd * 500e-9 / (2 * np.pi * 299_792_458**2) * 1e24 / 1e3
    printed = [line for line in capsys.readouterr().out.splitlines() if "ps^2/mm" in line]
    assert float(printed[1].split()[-2]) == pytest.approx(beta_2, rel=2e-3)


@pytest.mark.slow
def test_the_flat_band_ends_where_the_index_has_strayed_by_a_tenth(optimize):
    changes = {"bands.path": [[0, 0], [0, 0.5]], "bands.between": 15, "bands.count": 1}
    result = pcphot.bands(*pcphot.read_crystal("c.toml", changes), group_index=True, gaps=False)
    (flat,), static = pcphot.flat_bands(result), np.sqrt(0.4 * 9 + 0.6)
    assert (flat.low, flat.group_index) == pytest.approx((0, static / 0.9), abs=5e-3)
    assert group_index(flat.high_k[1], 0.4) == pytest.approx(1.1 * flat.group_index, rel=3e-3)
    assert flat.product == pytest.approx(2 * flat.group_index)
    assert result["TM"].gvd[0][0] == pytest.approx(0, abs=0.05)


def rates(design, text):
    record = Record(design.names, np.c_[design.start - 0.1, design.start + 0.1], 3)
    criteria = Criteria(design, objective_from(text, True), (), None, Options(), record)
    now = criteria.at(design.start)
    return now.terms[0], now.jacobians[0][0]


def test_the_gradients_of_expressions_are_those_of_the_closed_forms(optimize):
    design = pcphot.read_design("c.toml", ["t"])
    for text, exact in {
        "ng(1,2)": lambda t: group_index(0.3, t),
        "t * f(1,2)^2": lambda t: t * lowest(0.3, t) ** 2,
        "mean(R(1..2)) / f(1,2)": lambda t: (
            airy(np.array([0.2, 0.3]), t, 3).mean() / lowest(0.3, t)
        ),
    }.items():
        value, (rate,) = rates(design, text)
        assert (value, rate) == pytest.approx((exact(0.4), slope(exact, 0.4, 1e-3)), rel=3e-4), text


def test_q_and_v_of_a_uniform_medium():
    def build(x):
        medium = Crystal(Lattice.rectangular(1, x[1]), [], Material("m", 4 + 1j * x[0]))
        return medium, Sweep([(0.2, 0)], "TM", window=(0.05, 0.15), max_decay=0.05)

    def quality(loss):
        f = 1 / np.sqrt(4 + 1j * loss)
        return f.real / (-2 * f.imag)

    design = Design(build, [0.3, 0.8])
    value, rate = rates(design, "Q(1,1)")
    assert [value, *rate] == pytest.approx([quality(0.3), slope(quality, 0.3), 0], abs=1e-3)
    value, rate = rates(design, "V(1,1)")
    assert [value, *rate] == pytest.approx([0.8, 0, 1], abs=1e-3)


def test_stack_stores_gradients_beside_its_values(optimize):
    assert main(["stack", "c.toml", "--gradient", "t", "_n", "stack.angle", "-o", "r.json"]) == 0
    found, f = json.loads(Path("r.json").read_text())["stack"]["TM"]["gradient"], np.r_[0.2, 0.3]
    exact = {
        "t": slope(lambda t: airy(f, t, 3), 0.4),
        "_n": slope(lambda n: airy(f, 0.4, n), 3),
        "stack.angle": slope(lambda angle: airy(f, 0.4, 3, angle), 20),
    }
    for key, rate in exact.items():
        assert found[key]["reflectance"] == pytest.approx(rate, rel=1e-4)
        assert found[key]["transmittance"] == pytest.approx(-rate, rel=1e-4)


def test_a_jump_of_the_mesh_is_not_taken_for_a_slope():
    def values(change):
        return np.array([np.sin(1 + change) + 1e-7 * (change > 0), np.sin(1 + change)])

    slopes, doubtful = derivative(values, values(0), 1, 1e-6, checked=True)
    assert slopes == pytest.approx(np.cos(1), rel=2e-4) and not doubtful.any()


def test_the_worst_of_two_reflectances_is_best_where_they_are_equal(optimize):
    result = optimize("--vary", "t", "0.2", "0.5", "--maximize", "min(R(1..2))")
    best = brentq(lambda t: airy(0.2, t, 3) - airy(0.3, t, 3), 0.2, 0.5)
    assert (result.x[0], result.objective) == pytest.approx((best, airy(0.2, best, 3)), abs=1e-5)
    assert result.readings == pytest.approx(
        {"R(1)": result.objective, "R(2)": result.objective}, abs=1e-5
    )


def test_a_requirement_holds_the_search_and_the_legend_names_every_parameter(optimize):
    words = ["--vary", "t", "0.1", "0.6", "--vary", "_n", "2", "3", "--minimize", "f(1,2)"]
    result = optimize(*words, "--require", "t * _n < 450 nm")
    assert result.x == pytest.approx([0.3, 3], abs=1e-4)
    assert result.objective == pytest.approx(lowest(0.3, 0.3), rel=1e-4)
    assert 0 <= result.margins["t * _n < 450 nm"] < 1e-4 and not result.history[0].feasible
    legend = pcphot.figure(result).axes[1].get_legend()
    assert [text.get_text().split()[0] for text in legend.get_texts()] == ["t", "_n"]


def test_a_requirement_that_cannot_be_met_is_a_shortfall(optimize):
    words = ["--vary", "t", "0.1", "0.6", "--maximize", "f(1,1)", "--require", "f(1,2) < 0.01"]
    assert "no design met f(1,2) < 0.01" in " ".join(optimize(*words, status=3).shortfalls)


@pytest.mark.parametrize(
    ("aim", "best"), [(["--gap", "1"], 0.3), (["--minimize", "f(1,2)"], 0.7)], ids=["gap", "f"]
)
def test_a_least_feature_size_holds_for_a_layer_and_for_the_space_beside_it(optimize, aim, best):
    result = optimize("--vary", "t", "0.1", "0.9", *aim, "--least-feature", "150 nm")
    assert result.x[0] == pytest.approx(best, abs=1e-4)


def test_a_least_length_stays_while_the_lattice_constant_changes(optimize):
    words = ["--vary", "lattice.constant", "200 nm", "600 nm", "--least-feature", "150 nm"]
    optimize(*words, "--minimize", "1 / f(1,2) / 1 nm", "--save", "b.toml", "--tolerance", "1e-4")
    assert pcphot.read_crystal("b.toml")[0].lattice.constant == pytest.approx(375e-9, rel=1e-3)


def test_features_are_widths_necks_and_distances():
    m = Material("m", 4)

    def sizes(*shapes, first=None):
        features = FeatureSizes(Crystal(Lattice.square(), first or shapes), 0.1)
        return features.sizes(Crystal(Lattice.square(), shapes), [0], 0.1)[0]

    small, far = Circle((0, 0), 0.06, m), Circle((0.5, 0), 0.1, m)
    assert sizes(small, Circle((0.8, 0), 0.1, m))[[0, 2]] == pytest.approx([0.12, 0.04], abs=1e-4)
    assert sizes(small, Circle((0.15, 0), 0.1, m), first=[small, far])[2] == pytest.approx(-0.01)
    assert sizes(small, Circle((0.15, 0), 0.1, m))[2] == 0.2
    assert sizes(small, Circle((0, 0), 0.09, m))[2] == pytest.approx(0.03)
    assert sizes(small, Layer((0, 0.2), 0.1, m))[2] == pytest.approx(0.09)
    tie = [(-0.3, -0.2), (0, -0.02), (0.3, -0.2), (0.3, 0.2), (0, 0.02), (-0.3, 0.2)]
    assert sizes(Polygon(tie, m))[1] == pytest.approx(0.04)


def box(x):
    """Near G its second and third bands are the waves along x and along y."""
    return Crystal(Lattice.rectangular(x[0], 1)), Sweep([(0.02, 0.03)], "TM", count=2)


def test_the_search_follows_its_mode_through_others():
    result = pcphot.optimize(Design(box, [1.1]), (0.8, 1.2), maximize="f(2,1)", tolerance=1e-4)
    assert (result.x[0], result.objective) == pytest.approx(
        (0.8, np.hypot(0.98 / 0.8, 0.03)), rel=1e-3
    )


def windowed(x):
    return Crystal(Lattice.square(), [], Material("m", x[0])), Sweep(
        [(0.2, 0)], "TM", window=(0.08, 0.15)
    )


def test_a_window_that_holds_the_search_back_is_named():
    result = pcphot.optimize(Design(windowed, [4], ["e"]), (1, 9), maximize="f(1,1)", degree=1)
    assert result.objective == pytest.approx(0.15, abs=2e-3)
    assert "has left the window at k = (0.2, 0)" in result.shortfalls[-1]


def test_scipy_steps_back_from_a_band_that_left_the_window(caplog):
    def miss():
        return pcphot.objective(
            Design(windowed, [4], ["e"]), lambda f: 1e4 * (f[0, 0] - 0.14) ** 2, degree=1
        )

    with pytest.raises(InputError, match=r"at e = 1 the window holds 0 modes at k = \(0.2, 0\)"):
        miss()([1])
    with caplog.at_level(logging.WARNING):
        found = minimize(miss(), [2.2], jac=True, bounds=[(1, 9)])
    assert found.x[0] == pytest.approx((0.2 / 0.14) ** 2, abs=1e-3) and "sent back" in caplog.text


@pytest.mark.parametrize(
    "aim", [["--gap", "1"], ["--maximize", "f(2,1) / f(1,1)"]], ids=["gap", "f"]
)
@pytest.mark.slow
def test_an_interrupted_search_has_saved_its_best_and_resumes(optimize, aim, folder, monkeypatch):
    words = ["--vary", "t", "0.1", "0.8", *aim, "--save", "best.toml", "--tolerance", "1e-4"]
    solves, solve, most = [], readers.BandSolver.__init__, [1000]

    def counting(*arguments, **keywords):
        solves.append(1)
        if len(solves) > most[0]:
            raise KeyboardInterrupt
        solve(*arguments, **keywords)

    monkeypatch.setattr(readers.BandSolver, "__init__", counting)
    monkeypatch.setattr("pcphot.cli.main._leave", lambda status: status)
    whole, needed = optimize(*words), len(solves)
    (folder / "best.toml").unlink()
    solves[:], most[0] = [], 3
    optimize(*words, status=130)
    assert abs(pcphot.read_crystal("best.toml")[0].shapes[0].thickness - 0.25) < 0.149
    solves[:], most[0] = [], 1000
    assert optimize(*words, "--resume").history == whole.history
    assert len(solves) == needed - 3 and not list(folder.glob("*checkpoint*"))


def test_a_failure_of_slsqp_is_a_shortfall(optimize, monkeypatch):
    failed = OptimizeResult(x=0, success=False, message="Singular matrix C in LSQ subproblem")
    monkeypatch.setattr(optimisers, "minimize", lambda *arguments, **keywords: failed)
    result = optimize("--vary", "t", "0.1", "0.8", "--gap", "1", "--tolerance", "1e-2", status=3)
    assert "SLSQP failed: singular matrix C" in result.shortfalls[0]


def climbed(terms, margins, start, wrong=1, precision=1e-9):
    """The points that are tried, and the failure. The derivatives are `wrong` times the true."""
    tried = []

    def values(z):
        tried.append(z)
        return np.atleast_1d(terms(z)), np.array(margins(z), float)

    def jacobians(z):
        def of(function):
            steps = 1e-6 * np.eye(len(z))
            return np.array([np.subtract(function(z + e), function(z - e)) / 2e-6 for e in steps]).T

        return wrong * np.atleast_2d(of(terms)), of(margins).reshape(-1, len(z))

    return tried, climb(values, jacobians, np.array(start), precision)


def test_the_trust_region_finds_known_optima_in_few_steps():
    def rosenbrock(z):
        x, y = 4 * z - 2
        return -((1 - x) ** 2) - 100 * (y - x**2) ** 2

    tried, failure = climbed(rosenbrock, lambda z: [], [0.2, 0.75])
    assert not failure and len(tried) < 70 and tried[-1] == pytest.approx([0.75, 0.75], abs=1e-4)
    tried, failure = climbed(np.sum, lambda z: [0.25 - z @ z], [0.9, 0.1])
    assert not failure and len(tried) < 20 and tried[-1] == pytest.approx([8**-0.5] * 2, abs=1e-4)
    # The best straight line through exp on [0, 1] has the slope e − 1.
    x = np.linspace(0, 1, 21)

    def misses(z):
        return np.outer([1, -1], np.exp(x) - 2 * z[0] - 2 * z[1] * x).ravel()

    tried, failure = climbed(misses, lambda z: [], [0.1, 0.1])
    assert not failure and len(tried) < 10 and 2 * tried[-1][1] == pytest.approx(np.e - 1)
    # No first step gains as much as the precision, but the whole way does.
    assert climbed(lambda z: 0.2 * z[0], lambda z: [], [0.0], precision=0.05)[0][-1] > 0.7
    assert "do not gain" in climbed(rosenbrock, lambda z: [], [0.2, 0.75], wrong=-1)[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').mkdir('ran') + f(1,1)", "cannot evaluate"),
        ("open('ran', 'w') + f(1,1)", "unknown function 'open'"),
        ("f(1,1) + u", "unknown parameter 'u'"),
        ("f(1)", "a mode and a wave vector"),
        ("f(0,1)", "count from 1"),
        ("f(1,3)", "has 2 wave vectors"),
        ("R(3)", "frequencies is 2"),
        ("R(1..2)", "take their min"),
        ("Q(1,1)", "neither radiates nor is absorbed"),
        ("t", "uses no result"),
        ("f(1,1) * shapes.radius", "a name in [parameters]"),
    ],
)
def test_a_bad_expression_names_its_cause_and_runs_nothing(optimize, text, message, capsys):
    optimize("--vary", "t", "0.1", "0.8", "--maximize", text, "--degree", "3", status=2)
    assert message in capsys.readouterr().err and not Path("ran").exists()


def test_both_polarizations_and_an_equality_are_refused(optimize, capsys):
    optimize("--vary", "t", "0.1", "0.8", "--maximize", "R(1)", "--polarization", "both", status=2)
    assert "needs one polarization" in capsys.readouterr().err
    with pytest.raises(InputError, match="narrow range"):
        requirement_from("f(1,1) == 0.2")


def test_kinks_are_split_into_terms_whose_least_is_the_value():
    text = "2 * max(abs(f(1,1) - 1), f(2,1)) / 4 - min(f(1,1), 3)"
    for a, b in np.random.default_rng(0).normal(0, 3, (20, 2)):
        exact = max(abs(a - 1), b) / 2 - min(a, 3)
        for sign in (1, -1):
            terms = objective_from(text, sign > 0).values({"f(1,1)": a, "f(2,1)": b})
            assert sign * min(terms) == pytest.approx(exact)
    assert len(terms) == 6
