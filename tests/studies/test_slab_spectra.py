"""Spectra of slabs, against Fresnel's formulas, a coupled-wave solver and the laws they obey."""

import json
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from crystals import run

from pcphot import (
    PEC,
    Circle,
    Crystal,
    Film,
    InputError,
    Lattice,
    Layer,
    Material,
    Slab,
    Sweep,
    Tensor,
    bands,
    read_result,
)
from pcphot.cli.main import main
from pcphot.core.options import Options
from pcphot.studies.design.rates.variation import Variation
from pcphot.studies.spectrum.api import spectrum, spectrum_fields
from pcphot.studies.spectrum.request import Incidence, read_spectrum
from pcphot.studies.spectrum.solve import spectrum_with_slopes

AIR, GLASS, NITRIDE = Material("air", 1), Material("glass", 2.25), Material("nitride", 4)
GRATING = """
    lattice = { type = "line", constant = "1 um" }
    materials.bar.epsilon = [4, 0.1]
    shapes = [{ type = "layer", thickness = 0.6, angle = 90, material = "bar" }]
    slab.thickness = 0.4
    spectrum = { frequencies = ["2 um", "1.1 um"], angle = 20, polarization = "plus" }
"""


def grating(material=NITRIDE, width=0.6, thickness=0.4, **slab):
    bar = Layer((0, 0), width, material, angle=90)
    return Crystal(Lattice.line(), [bar], AIR, slab=Slab(thickness, **slab))


def fresnel(epsilons, thicknesses, f, angle, name):
    """r and t of unit power for plain layers, and the power that passes each face, from above."""
    epsilons = np.array(epsilons, complex)
    kz = np.sqrt(epsilons - epsilons[0] * np.sin(np.radians(angle)) ** 2)
    # The unknown is E for s and H for p.
    admittances = kz if name == "s" else kz / epsilons
    states = [np.array([1, admittances[-1]])]
    for y, phase in reversed(list(zip(admittances[1:-1], kz[1:-1] * thicknesses, strict=True))):
        c, s = np.cos(2 * np.pi * f * phase), np.sin(2 * np.pi * f * phase)
        states.insert(0, np.array([[c, -1j * s / y], [-1j * s * y, c]]) @ states[0])
    down, up = (states[0] @ [1, sign / admittances[0]] / 2 for sign in (1, -1))
    flows = np.array([(u.conjugate() * v).real for u, v in states]) / abs(down) ** 2
    t = np.sqrt(admittances[-1].real / admittances[0].real) / down
    return up / down, t, flows / admittances[0].real


def coupled_waves(epsilon, width, thickness, below, f, angle, terms=40):
    """The orders' reflected and transmitted powers for s light on bars in air."""
    m = np.arange(-terms, terms + 1)
    kx, one = np.sin(np.radians(angle)) + m / f, np.eye(len(m))
    squares, W = np.linalg.eig(
        one + (epsilon - 1) * width * np.sinc(width * (m[:, None] - m)) - np.diag(kx**2) + 0j
    )
    kz = 1j * np.sqrt(-squares)
    V, X = W * kz, np.exp(2j * np.pi * f * kz * thickness)
    upper, lower = (np.sqrt(e - kx**2 + 0j)[:, None] for e in (1, below))
    matrix = np.block([[upper * W + V, (upper * W - V) * X], [(lower * W - V) * X, lower * W + V]])
    down, up = np.split(np.linalg.solve(matrix, np.append(2 * upper[:, 0] * (m == 0), 0 * m)), 2)
    r, t = W @ (down + X * up) - (m == 0), W @ (X * down + up)
    return [
        {
            n: p
            for n, p in zip(m, abs(a) ** 2 * k[:, 0].real / upper[terms, 0].real, strict=True)
            if p
        }
        for a, k in ((r, upper), (t, lower))
    ]


@pytest.mark.parametrize("lattice", [Lattice.line(), Lattice.hexagonal()])
def test_plain_layers_follow_fresnel_and_each_absorbs_its_share(lattice):
    dye, metal = Material("dye", 4 + 0.3j), Material("metal", -8 + 1j)
    slab = Slab(0.3, above=GLASS, over=[Film(dye, 0.2)], under=[Film(metal, 0.05)])
    result = spectrum(Crystal(lattice, [], NITRIDE, slab=slab), Incidence(0.4, 35, 20))
    for name, shares in result.parts.items():
        r, t, flows = fresnel([2.25, 4 + 0.3j, 4, -8 + 1j, 1], [0.2, 0.3, 0.05], 0.4, 35, name)
        found = [side.amplitude(name)[0] for side in (shares.reflected, shares.transmitted)]
        found += [shares.absorbed[material][0] for material in ("dye", "metal")]
        exact = [r, t, flows[0] - flows[1], flows[2] - flows[3]]
        assert shares.error[0] <= 1e-4
        assert found == pytest.approx(exact, abs=2 * shares.error[0] + 1e-6)


@pytest.mark.parametrize("below", [12 + 0.5j, -20 + 2j])
def test_what_enters_a_half_space_is_transmitted_unless_that_is_a_metal(below):
    slab = Slab(0.3, below=Material("below", below))
    shares = spectrum(Crystal(Lattice.line(), [], NITRIDE, slab=slab), Incidence(0.6, 50))["p"]
    entering = fresnel([1, 4, below], [0.3], 0.6, 50, "p")[2][-1]
    exact = (entering, 0) if below.real > 0 else (0, entering)
    assert (shares.transmittance[0], shares.absorptance[0]) == pytest.approx(exact, abs=1e-4)


def test_total_reflection_and_a_conductor_leave_no_transmitted_order():
    for slab in Slab(0.3, above=GLASS), Slab(0.3, below=PEC):
        shares = spectrum(Crystal(Lattice.line(), [], NITRIDE, slab=slab), Incidence(0.2, 60))["p"]
        assert shares.reflectance[0] == pytest.approx(1, abs=1e-9)
        assert len(shares.transmitted.order[0]) == 0


@pytest.mark.parametrize(
    ("f", "angle", "below"),
    [
        ([1 - 1e-6, 1, 1 + 1e-9], 0, 1),  # a Rayleigh anomaly on both sides
        (
            [0.5, 2 / 3],
            30,
            2.25,
        ),  # one in the glass, and one in the air, where f n = 1 in the glass
        ([0.9], 88, 2.25),
    ],
)
def test_every_order_of_a_grating_has_the_power_that_coupled_waves_give(f, angle, below):
    crystal = grating(below=Material("below", below))
    result = spectrum(crystal, Incidence(f, angle), tolerance=1e-3)
    shares = result["s"]
    assert not result.shortfalls
    for n, one in enumerate(f):
        exact = coupled_waves(4, 0.6, 0.4, below, one, angle)
        for side, powers in zip((shares.reflected, shares.transmitted), exact, strict=True):
            found = dict(zip(side.order[n][:, 0].tolist(), side.power[n], strict=True))
            errors = [abs(found.get(m, 0) - powers.get(m, 0)) for m in {*found, *powers}]
            assert max(errors) <= shares.error[n] + 3e-6
    assert result["p"].reflectance + result["p"].transmittance == pytest.approx(1, abs=3e-6)


def test_metal_corners():
    # From edge elements of high order in a separate code, right to 1e-5.
    metal = Material("metal", -44.9757 + 2.9524j)
    result = spectrum(grating(metal, 0.5, 1, below=metal), Incidence(1, 30), tolerance=1e-3)
    for name, exact in ("s", 0.8659871), ("p", 0.9500338):
        assert abs(result[name].reflectance[0] - exact) <= result[name].error[0] + 1e-5 <= 1e-3


def test_an_order_and_its_reverse_have_the_same_amplitudes():
    lossy = Material("lossy", 6 + 1j)
    steps = [Layer((0, 0), 0.6, lossy, 90, z=(-0.2, 0)), Layer((0.15, 0), 0.3, NITRIDE, 90)]
    crystal = Crystal(Lattice.line(), steps, AIR, slab=Slab(0.4, below=GLASS))

    def into_first_order(angle, azimuth):
        result = spectrum(crystal, Incidence(0.9, angle, azimuth), tolerance=1e-3)
        matrix = [[result[a].reflected.amplitude(b, (-1, 0))[0] for a in "sp"] for b in "sp"]
        waves = result["s"].reflected
        (place,) = np.flatnonzero(waves.order[0][:, 0] == -1)
        return np.array(matrix), waves.angle[0][place], waves.azimuth[0][place]

    forward, angle, azimuth = into_first_order(40, 25)
    backward, *direction = into_first_order(angle, azimuth + 180)
    assert direction == pytest.approx([40, 25 - 180])
    # Reversing a wave keeps its p and turns its s round.
    assert abs(forward).min() > 0.02
    assert pytest.approx(forward * [[1, -1], [-1, 1]], abs=2e-3) == backward.T


def test_a_magnetised_film_tells_the_helicities_apart():
    # E along x + iy sees ε = 4 + i × 0.8i. Seen from above, that is the helicity minus.
    film = Material("film", Tensor(xx=4, yy=4, zz=4, xy=0.8j, yx=-0.8j))
    crystal = Crystal(Lattice.line(), [], film, slab=Slab(0.4))
    result = spectrum(crystal, Incidence(0.5, polarization="circular"))
    for name, other, epsilon in ("plus", "minus", 4.8), ("minus", "plus", 3.2):
        r, t, _ = fresnel([1, epsilon, 1], [0.4], 0.5, 0, "p")
        assert result[name].transmitted.amplitude(name)[0] == pytest.approx(t, abs=1e-4)
        assert result[name].reflected.amplitude(other)[0] == pytest.approx(r, abs=1e-4)


def test_a_sweep_takes_few_solves_and_equals_its_frequencies_in_full(caplog):
    lossy = Material("lossy", 4 + 0.02j)
    crystal = grating(lossy, over=[Film(Material("dye", 2 + 0.1j), 0.1)], below=GLASS)
    incidence = Incidence(np.linspace(0.5, 0.8, 120), 10, 30)  # across a Rayleigh anomaly
    with caplog.at_level("INFO"):
        swept = spectrum(crystal, incidence, degree=2, tolerance=1e-3)
    (solves,) = re.findall(r"120 frequencies need (\d+) solves", caplog.text)
    assert int(solves) <= 10
    # With the same highest frequency, the mesh is the same.
    some = replace(incidence, frequencies=incidence.frequencies[19::20])
    alone = spectrum(crystal, some, degree=2, tolerance=1e-3, shortcuts="off")
    for name in "sp":
        for value in lambda s: s.reflectance, lambda s: s.absorbed["dye"]:
            assert value(swept[name])[19::20] == pytest.approx(value(alone[name]), abs=3e-5)


def test_a_narrow_line_of_a_measured_material_is_not_stepped_over(tmp_path):
    rows = [(1000, 0), (1990, 0), (2000, 0.2), (2010, 0), (4000, 0)]
    (tmp_path / "dye.csv").write_text("nm,n,k\n" + "".join(f"{w},{2 + k},{k}\n" for w, k in rows))
    (tmp_path / "film.toml").write_text("""
        lattice = { type = "line", constant = "1 um" }
        background = "dye"
        materials.dye.file = "dye.csv"
        slab.thickness = 1.3
        spectrum = { frequencies = { from = 0.39, to = 0.7, count = 32 }, angle = 20 }
    """)
    result = spectrum(*read_spectrum(tmp_path / "film.toml"))
    for f, found in zip(result.frequency, result["s"].transmittance, strict=True):
        index = 2.2 + 0.2j if f == pytest.approx(0.5) else 2
        assert found == pytest.approx(fresnel([1, index**2, 1], [1.3], f, 20, "s")[2][-1], abs=1e-4)
    assert result["s"].absorptance.max() > 0.5


def test_a_fano_line_has_the_f_and_q_of_its_mode():
    crystal, angle = grating(width=0.7, thickness=0.5, below=GLASS), 5
    incidence = Incidence(np.linspace(0.56, 0.62, 13), angle, polarization="s")
    result = spectrum(crystal, incidence, resolve=True, tolerance=1e-2)
    found = result.resonances["s"]
    ((f, quality),) = zip(found.frequency, found.quality, strict=True)
    assert result["s"].reflectance.max() > 0.9 and len(result.frequency) > 20
    sweep = Sweep([(f * np.sin(np.radians(angle)), 0)], window=(0.56, 0.62))
    modes = bands(crystal, sweep)["hybrid"]
    assert modes.frequency[0].tolist() == pytest.approx([f], rel=2e-4)
    # Along a line of constant angle, the width differs by the mode's velocity × sin(angle).
    assert modes.quality[0].tolist() == pytest.approx([quality], rel=0.06)


def holes():
    return Crystal(Lattice.square(), [Circle((0, 0), 0.2, AIR)], Material("Si", 12), slab=Slab(0.5))


@pytest.mark.slow
def test_a_slab_with_holes():
    # From edge elements of high order in a separate code, right to 2e-4.
    exact = {"s": [0.26444, 0.09213, 0.46496], "p": [0.25111, 0.09068, 0.39919]}
    result = spectrum(holes(), Incidence([0.27, 0.33, 0.37], 10), tolerance=1e-2)
    for name, shares in result.parts.items():
        assert (abs(shares.reflectance - exact[name]) <= shares.error).all()
        assert shares.reflectance + shares.transmittance == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
def test_the_factors_of_one_frequency_serve_the_others():
    crystal = replace(holes(), background=Material("Si", 12 + 0.1j))
    incidence = Incidence([0.3, 0.38], 25, 15, "plus")
    short, full = (
        spectrum(crystal, incidence, degree=2, **{how: "off"})["plus"]
        for how in ("symmetry", "shortcuts")
    )
    for name in "sp":
        assert short.reflected.amplitude(name) == pytest.approx(
            full.reflected.amplitude(name), abs=1e-6
        )


def test_the_mirror_in_z_changes_nothing():
    crystal, incidence = grating(Material("lossy", 4 + 0.3j)), Incidence(0.9, -25, 40, "plus")
    half, whole = (spectrum(crystal, incidence, tolerance=1e-2, symmetry=s) for s in ("on", "off"))
    assert half.run.unknowns < 0.7 * whole.run.unknowns
    for side, name in product(("reflected", "transmitted"), "sp"):
        first, second = (getattr(getattr(one["plus"], side), name)[0] for one in (half, whole))
        assert len(first) == 2 and first == pytest.approx(second, abs=2e-3)


@pytest.mark.parametrize("below", [AIR, GLASS])
def test_the_field_is_the_sum_of_the_waves_around_the_slab(below):
    crystal = Crystal(Lattice.line(), [], NITRIDE, slab=Slab(0.4, below=below))
    points = np.array([[0.3, 0.1, z] for z in (3, 0.5, -0.4, -3)])
    k, (sin, cos) = np.pi, (0.5, 0.75**0.5)
    along, z = np.exp(1j * k * sin * 0.3), points[:, 2]
    fields = spectrum_fields(crystal, Incidence(0.5, 30), tolerance=1e-5)
    for name, field in zip("sp", fields, strict=True):
        r, t, _ = fresnel([1, 4, below.epsilon], [0.4], 0.5, 30, name)
        kz = np.sqrt(below.epsilon - sin**2)
        t /= np.sqrt(kz / cos / (1 if name == "s" else below.epsilon))
        down = np.exp(-1j * k * cos * (z - 0.2))
        exact = along * np.where(z > 0, down + r / down, t * np.exp(-1j * k * kz * (z + 0.2)))
        found = field.at(points)
        assert (found.Ey if name == "s" else found.Hy) == pytest.approx(exact, abs=5e-3)


@pytest.mark.slow
def test_exact_gradients_equal_differences_of_whole_solves(tmp_path):
    (path := tmp_path / "grating.toml").write_text(GRATING)
    keys = {"shapes.0.thickness": 0.6, "slab.thickness": 0.4, "spectrum.angle": 20}
    changes = {"spectrum.frequencies": {"from": 0.8, "to": 0.9, "count": 9}, "spectrum.azimuth": 10}
    variations = []
    for key, value in keys.items():
        lower, upper = (read_spectrum(path, changes | {key: value + d}) for d in (-1e-5, 1e-5))
        variations.append(Variation(key, lower[0], upper[0], (-1e-5, 1e-5), (lower[1], upper[1])))
    options = Options(degree=4, tolerance=1e-3)
    shares = spectrum_with_slopes(*read_spectrum(path, changes), options, variations)["plus"]
    for one in variations:
        sides = zip((one.lower, one.upper), one.sweeps, strict=True)
        lower, upper = (
            spectrum(
                crystal, replace(wave, frequencies=wave.frequencies[1::7]), degree=4, tolerance=1e-3
            )["plus"]
            for crystal, wave in sides
        )
        for name, slope in shares.gradient[one.name].items():
            exact = (getattr(upper, name) - getattr(lower, name)) / one.step
            assert slope[1::7] == pytest.approx(exact, abs=0.01 * abs(exact).max())


@pytest.mark.petsc
@pytest.mark.slow
def test_the_engines_agree_on_two_ranks_that_share_a_mesh_or_the_frequencies(tmp_path):
    (path := tmp_path / "grating.toml").write_text(GRATING)
    words = ["spectrum", path, "--degree", 2, "--set", 'spectrum.frequencies=[0.5, 1, "1.1 um"]']
    words += ["--set", "spectrum.angle=0", "--output", output := tmp_path / "result.json"]
    assert main(list(map(str, words))) == 0
    exact = read_result(output)["plus"]
    for more in ["--engine", "petsc", "--groups", 1], ["--groups", 2]:
        assert run(*words, *more, ranks=2).returncode == 0
        result = read_result(output)
        assert (result.run.engine == "petsc", result.run.ranks) == ("petsc" in more, 2)
        assert result["plus"].transmittance == pytest.approx(exact.transmittance, abs=1e-5)


def test_the_command_stores_prints_and_draws(tmp_path, capsys):
    (path := tmp_path / "grating.toml").write_text(GRATING)
    results = []
    for name in "result.json", "result.csv":
        words = ["--orders", "--output", tmp_path / name, "--plot", tmp_path / "spectrum.png"]
        assert main(["spectrum", *map(str, [path, "--tolerance", 1e-2, *words])]) == 0
        results.append(read_result(tmp_path / name))
    assert "A in bar" in (text := capsys.readouterr().out) and "phase p" in text
    stored = json.loads((tmp_path / "result.json").read_text())["spectrum"]["plus"]
    for result in results:
        assert result.angle == 20 and result["plus"].reflectance.tolist() == stored["reflectance"]
        assert result["plus"].transmitted.order[1].tolist() == [[-1, 0], [0, 0]]
        assert result["plus"].absorptance.min() > 0.01


@pytest.mark.parametrize(
    ("crystal", "keys", "cause"),
    [
        (Crystal(Lattice.square()), {}, "needs a .slab.*use stack"),
        (grating(above=Material("ink", 2 + 0.1j)), {}, "ink absorbs at f = 0.5"),
        (grating(above=Material("plasma", -2)), {}, "plasma is not transparent"),
        (grating(above=PEC), {}, "perfect conductor"),
        (grating(above=Material("mica", Tensor(2, 2, 3))), {"angle": 5}, "mica.*anisotropic"),
        (grating(), {"angle": 90}, "grazes"),
        (grating(), {"polarization": "TE"}, "a plane wave is s"),
    ],
)
def test_what_cannot_be_lit_is_refused(crystal, keys, cause):
    with pytest.raises(InputError, match=cause):
        spectrum(crystal, Incidence(0.5, **keys))
