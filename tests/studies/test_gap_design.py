"""Keys as parameters, the optimisers, and the commands that use them."""

import json

import numpy as np
import pytest
from crystals import disk, run
from scipy.optimize import minimize

import pcphot
from pcphot import Crystal, Design, InputError, Lattice, Layer, Material, Sweep
from pcphot.cli.main import main

STACK = """# A stack.
lattice = { type = "rectangular", size = [1, 0.1], constant = "500 nm" }
parameters.t = "200 nm"  # the thickness
materials.m.epsilon = 9
shapes = [{ type = "layer", thickness = "t", angle = 90, material = "m" }]
bands = { polarization = "TM", count = 2, path = [[0, 0], [0.5, 0]], between = 1 }
"""
# The quarter-wave stack is the widest: thickness 1 / (1 + n), gap (4/π) asin((n − 1) / (n + 1)).
BEST, WIDEST = 0.25, 2 / 3


@pytest.fixture
def stack(folder):
    (folder / "stack.toml").write_text(STACK)
    return "stack.toml"


def test_optimize_finds_the_quarter_wave_stack_and_saves_it(stack, folder, capsys):
    words = ["--vary", "t", "50 nm", "0.8", "--gap", "1", "--save", "best.toml", "-o", "o.csv"]
    assert main(["optimize", stack, *words]) == 0
    assert "evaluation 2: gap" in capsys.readouterr().err
    result = pcphot.read_result("o.csv")
    assert result.best["t"] == pytest.approx(BEST, abs=2e-3)
    assert result.objective == pytest.approx(WIDEST, abs=1e-5)
    assert result.history[0].values == pytest.approx((0.4,))
    assert ' nm"  # the thickness' in (folder / "best.toml").read_text()
    assert pcphot.read_crystal("best.toml")[0].shapes[0].thickness == pytest.approx(result.x[0])

    pcphot.write_result(result, "o.json")
    stored = json.loads((folder / "o.json").read_text())
    assert (stored["best"], stored["evaluations"]) == (result.best, result.evaluations)
    assert len(pcphot.figure(pcphot.read_result("o.json")).axes) == 2


def test_a_search_that_runs_out_says_so(stack):
    result = pcphot.optimize(pcphot.read_design(stack, ["t"]), (0.1, 0.8), 1, evaluations=3)
    assert result.evaluations == 3 and "short of a maximum" in result.shortfalls[0]


def test_a_complete_gap_counts_both_polarizations_and_may_start_closed():
    """Across the layers TM and TE have the same bands, and without contrast there is no gap."""

    def build(x):
        layer = Layer((0, 0), 0.25, Material("m", x[0]), 90)
        return Crystal(Lattice.rectangular(1, 0.1), [layer]), Sweep([(0.5, 0)], count=1)

    result = pcphot.optimize(Design(build, [1]), (1, 9), gap=2, tolerance=1e-4)
    assert (result.polarization, result.shortfalls) == ("complete", ())
    assert (result.x[0], result.objective) == pytest.approx((9, WIDEST), abs=1e-3)


def test_any_merit_plugs_into_scipy_with_loss_too():
    """A uniform medium has f = |k| / √ε."""

    def build(x):
        medium = Crystal(Lattice.square(), [], Material("m", complex(*x)))
        return medium, Sweep([(0.2, 0)], "TM", window=(0.02, 0.2), max_decay=0.05)

    target = 0.2 / np.sqrt(4 + 0.5j)
    miss = pcphot.objective(
        Design(build, [3, 0.2]), lambda f: abs(100 * (f[0, 0] - target)) ** 2, degree=1
    )
    found = minimize(miss, [3, 0.2], jac=True, bounds=[(2, 6), (0.1, 1)], tol=1e-7)
    assert found.x == pytest.approx([4, 0.5], abs=1e-2)


def test_bands_stores_gradients_in_units_of_a(stack, folder):
    assert main(["bands", stack, "--gradient", "t", "shapes.0.thickness", "-o", "r.json"]) == 0
    bands = json.loads((folder / "r.json").read_text())["bands"]["TM"]
    ahead = pcphot.bands(*pcphot.read_crystal(stack, {"t": "200.05 nm"}), tolerance=1e-9)["TM"]
    at = pcphot.bands(*pcphot.read_crystal(stack), tolerance=1e-9)["TM"]
    slopes = np.subtract(ahead.frequency, at.frequency) / 1e-4
    assert "imag_gradient" not in bands
    for rows in bands["gradient"].values():
        assert rows == pytest.approx(slopes, abs=2e-3)


def test_a_star_moves_unequal_values_alike_and_a_saved_file_finds_its_grid(folder):
    np.savetxt("grid.csv", [[2, 3], [4, 5]], delimiter=",")
    (folder / "c.toml").write_text(
        """lattice.type = "square"
        materials.m.grid = "grid.csv"
        shapes = [{ type = "circle", radius = 0.1, material = "m" },
                  { type = "circle", center = [0.5, 0.5], radius = 0.2, material = "m" }]"""
    )
    design = pcphot.read_design("c.toml", ["shapes.*.radius", "shapes.0.center.1"])
    assert design.start == pytest.approx([0.15, 0])
    (folder / "deeper").mkdir()
    design.save([0.2, 0.05], "deeper/c.toml")
    first, second = pcphot.read_crystal("deeper/c.toml")[0].shapes
    assert (first.radius, second.radius, *first.center) == pytest.approx((0.15, 0.25, 0, 0.05))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("bands --gradient tt", "did you mean 't'"),
        ("bands --gradient lattice.size", "such as lattice.size.0"),
        ("bands --gradient bands.count", "takes only whole numbers"),
        ("optimize --vary bands.count 1 4 --gap 1", "takes only whole numbers"),
        ("bands --gradient lattice.type", "is 'rectangular' and not a number"),
        ("bands --set parameters={t=0.4,u=1} --gradient u", "u changes nothing in the job bands"),
        ("optimize --set stack.angle=5 --vary stack.angle 0 9 --gap 1", "changes nothing"),
        ("bands --gradient shapes.0.material", "shapes.0.material"),
        ("bands --gradient shapes.0.radius", "the file does not give it"),
        ("optimize --vary t 0.5 0.1 --gap 1", "low < high"),
        ("optimize --vary t 0.1 x --gap 1", "--vary"),
        ("optimize --vary t 0.1 0.5 --vary t 0.1 0.5 --gap 1", "given twice"),
        ("optimize --vary t 0.1 0.5 --gap 0", "--gap"),
        ("optimize --vary t 0.1 0.5 --gap 1 --save stack.toml", "uses that file already"),
        ("optimize --vary t 0.1 0.5 --gap 1 --save best.json", "must end in .toml"),
    ],
)
def test_bad_input_names_its_cause(stack, words, message, capsys):
    command, *rest = words.split()
    assert main([command, stack, *rest]) == 2
    assert message in capsys.readouterr().err


def test_a_missing_centre_is_not_filled_in_where_that_would_move_a_profile(folder, capsys):
    (folder / "c.toml").write_text("""
        lattice.type = "square"
        materials.m.epsilon = 6
        shapes = [{ type = "polygon", vertices = [[0.1, 0], [0.4, 0], [0.1, 0.4]], material = "m" }]
        bands = { polarization = "TM", count = 1, k = [[0.3, 0.1]] }
    """)
    words = ["bands", "c.toml", "--tolerance", "1e-3", "--gradient", "shapes.0.center.0"]
    assert main([*words, "shapes.0.angle"]) == 0
    assert main([*words, "--set", "materials.m.epsilon='6 + 10*x'"]) == 2
    assert "centroid" in capsys.readouterr().err


def test_a_design_checks_its_numbers():
    design = Design(lambda x: (disk(x[0]), Sweep([(0, 0)], count=1)), [4])
    for x, message in (([1, 2], "must hold 1"), ([np.nan], "finite"), (["a"], "real numbers")):
        with pytest.raises(InputError, match=message):
            design.at(x)
    with pytest.raises(InputError, match="one sampled material"):
        Design.of_samples(*design.at())


@pytest.mark.petsc
@pytest.mark.slow
def test_ranks_that_share_a_mesh_or_the_wave_vectors(stack):
    fixed = ["--degree", 6, "--tolerance", 1e-5, "-o", "r.json"]
    words = ["--vary", "t", 0.1, 0.8, "--gap", 1, "--engine", "petsc", "--groups", 1, *fixed]
    done = run("optimize", stack, *words, ranks=2)
    assert done.returncode == 0, done.stderr
    assert pcphot.read_result("r.json").objective == pytest.approx(WIDEST, abs=1e-4)
    words = ["--grid", 4, "--set", "shapes.0.center=[0.1, 0]", "--engine", "direct"]
    done = run("topology", stack, *words, "--tolerance", 1e-3, "-o", "r.json", ranks=2)
    assert done.returncode == 0, done.stderr
    assert pcphot.read_result("r.json").zak["TM"][0].phase == pytest.approx(0.2 * np.pi, abs=1e-3)
