"""Tables and refractiveindex.info files, in the forms that people save them in."""

import random

import numpy as np
import pytest

from pcphot.errors import InputError
from pcphot.files.materials.reader import read_material, read_measured

NM, N, K = np.array([[400, 1.5, 2.0], [800, 0.25, 4.5], [1250, 0.5, 8.125]]).T
EPSILON = (N + 1j * K) ** 2
CLEAN = "wavelength (nm),n,k\n400,1.5,2\n800,0.25,4.5\n1250,0.5,8.125\n"
BARE = CLEAN.partition("\n")[2]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
DATABASE = """\
REFERENCES: "Made up"
DATA:
  - type: tabulated nk
    data: |
        0.4 1.5 2
        0.8 0.25 4.5
        1.25 0.5 8.125
"""


def table(header, *columns):
    return "\n".join([header, *(",".join(f"{x:.15g}" for x in row) for row in np.array(columns).T)])


def formula(number, coefficients, more=""):
    entry = f"type: formula {number}\n    wavelength_range: 0.4 2.5\n    coefficients: "
    return f"DATA:\n  - {entry}{coefficients}\n{more}"


@pytest.fixture
def read(tmp_path):
    def read(text, unit=None, encoding="utf-8"):
        path = tmp_path / ("d.yml" if "DATA" in text else "d.csv")
        path.write_bytes(text.encode(encoding))
        return read_measured(path, unit)

    return read


FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": SEMICOLONS,
    "thousands with points": SEMICOLONS.replace("1250", "1.250"),
    "thousands with commas": CLEAN.replace("1250", '"1,250"'),
    "quoted decimal commas": '"'
    + SEMICOLONS.strip().replace(";", '","').replace("\n", '"\n"')
    + '"',
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": SEMICOLONS.replace(";", " "),
    "comment as header": "# Wavelength [nm], n, k\n" + BARE.replace(",", " "),
    "titles": "Gold: n and k against wavelength\nRun,12,2020\n,,\n" + CLEAN + "\nMean,1,5\nEnd",
    "empty rows": CLEAN.replace("\n", "\r\n\r\n,,\r\n"),
    "row of units": "Lambda,N,K\nnm,-,-\n" + BARE,
    "long names": "Wavelength / nm,Refractive index,Extinction coefficient\n" + BARE,
    "no unit, nanometres": "wavelength,n,k\n" + BARE,
    "no unit, micrometres": table("wavelength,n,k", NM / 1000, N, K),
    "repeated row and header": CLEAN + CLEAN,
    "falling": table("λ (µm),n,k", NM[::-1] / 1000, N[::-1], K[::-1]),
    "other columns": table("id,k,lambda_um,n,R", [1, 2, 3], K, NM / 1000, N, K / 10),
    "ångström": table("Wavelength (A),n,k", NM * 10, N, K),
    "energy": table("Photon energy (eV),ε′,ε″", 1239.841984332 / NM, EPSILON.real, EPSILON.imag),
    "frequency": table("f_THz,Re(eps),Im(eps)", 299792.458 / NM, EPSILON.real, EPSILON.imag),
    "wavenumber": table("cm-1,e1,e2", 1e7 / NM, EPSILON.real, EPSILON.imag),
    "database export": table("wl,n", NM / 1000, N) + "\n\n" + table("wl,k", NM / 1000, K),
    "side by side": table("wl,n,wl,k", NM / 1000, N, NM[::-1] / 1000, K[::-1]),
    "database": DATABASE,
    "database with tabs": DATABASE.replace("  - ", "\t- ").replace("0.4 1.5", "0.4\t1.5"),
    "database with decimal commas": DATABASE.replace(".", ","),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_data(read, form):
    data = read(FORMS[form])
    assert data.wavelength * 1e9 == pytest.approx(NM, rel=1e-11)
    assert data.epsilon == pytest.approx(EPSILON, rel=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    data = read(table("Wavelength (µm),n,k", NM / 1000, N, K), encoding=encoding)
    assert data.wavelength * 1e9 == pytest.approx(NM)


def test_bare_numbers_take_a_unit(read):
    assert read(BARE, "nm").epsilon == pytest.approx(EPSILON)
    with pytest.raises(InputError, match="the header's unit is nm, not um"):
        read(CLEAN, "µm")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BARE, "needs a header"),
        ("x,y,z\n" + BARE, "line 1: cannot tell the columns"),
        ("frequency,n,k\n" + BARE, "no unit for the frequency"),
        ("wavelength (nm),n,kk\n" + BARE, "whether the column 'kk' is the loss"),
        ("wavelength (nm),n,n\n" + BARE, "2 columns of n"),
        ("wavelength (nm),n,k\n", "no rows"),
        (CLEAN.replace(".", ","), "line 2: has 4 columns .* semicolons"),
        (CLEAN.replace("4.5", "4.S"), "line 3: '4.S' is not a finite number"),
        (CLEAN.replace("800", "#DIV/0!"), "line 3: '#DIV/0!'"),
        (CLEAN.replace("800", "-800"), "line 3: the wavelength must be a positive"),
        (CLEAN.replace("800", "400"), "different values for 400 nm"),
        (SEMICOLONS.replace("1,5", "1.5"), "line 4: '8,125' is ambiguous"),
        (table("wavelength (nm),n,k", NM, N, -K), "loss is negative .* change the sign"),
        (table("wavelength (nm),n,k", NM, -N, K), "n is negative"),
        (DATABASE.replace("0.25 ", ""), r"DATA\[0\].data: row 2: needs 3 numbers"),
        (DATABASE.replace("nk", "n2"), r"DATA\[0\].type: unknown type"),
        (DATABASE.replace('up"', "up"), "not valid YAML"),
        (formula(8, "1 2 3 4 5"), "coefficients: formula 8 has at most 4"),
        (formula(1, "0 1").replace("0.4 ", ""), "wavelength_range: must have 2"),
    ],
)
def test_faults_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=rf"d\.(csv|yml): .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("number", "coefficients", "epsilon_at_2_um"),
    [
        (1, "0.5 1 0.2 2 3", 1.5 + 4 / 3.96 - 8 / 5),
        (2, "0.5 1 0.1", 1.5 + 4 / 3.9),
        (3, "2 0.5 2 4 -2", 5),
        (4, "5 2 1 0.3 2 1 0 0.1 1 0.25 2", 6 + 4 / 3.91 + 1 / 3.9),
        (5, "1.5 2 -2", 4),
        (6, "0.1 2 10.25", 1.3**2),
        (7, "1 3.972 15.776784 0.25 0.0625 0.015625", 36),
        (8, "0.1 0.0975 0.1 0.05", 3),
        (9, "2 3.9 0.1 4 1 1", 5),
    ],
)
def test_formulas(read, number, coefficients, epsilon_at_2_um):
    assert read(formula(number, coefficients)).permittivity(2e-6) == pytest.approx(epsilon_at_2_um)


def test_a_formula_with_a_table_of_k_covers_what_both_do(read):
    data = read(formula(5, "2", "  - type: tabulated k\n    data: |\n      1 0.1\n      3 0.3\n"))
    assert data.wavelength[[0, -1]] * 1e6 == pytest.approx([1, 2.5])
    assert data.permittivity(2e-6) == pytest.approx((2 + 0.2j) ** 2)


def test_at_interpolates_and_drops_negligible_loss(tmp_path):
    path = tmp_path / "silicon.csv"
    path.write_text("wl,n,k\n1,3.6,0.001\n1.2,3.5,1e-9\n1.6,3.4,1e-12\n")
    assert read_material(path, at="1100 nm").epsilon == pytest.approx((3.55 + 0.0005j) ** 2)
    material = read_material(path, at="1.4 um")
    assert material.lossless and material.name == "silicon"
    assert material.epsilon == pytest.approx(3.45**2)
    with pytest.raises(InputError, match="at: the data cover 1000 nm to 1600 nm, not 2000 nm"):
        read_material(path, at="2 um")


@pytest.mark.filterwarnings("error")
def test_damaged_files_are_read_or_refused(read):
    rng, outcomes = random.Random(0), set()
    pieces = ["", "\n", ",", ";", " ", '"', "-", ":", "[", "#", "0", "e999", "1e200", "\x07", "k"]
    for _ in range(500):
        text = rng.choice([*FORMS.values(), *[formula(n, "1 2 3 4") for n in range(1, 10)]])
        at = rng.randrange(len(text))
        try:
            data = read(text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 3, 20]) :])
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert np.isfinite(data.epsilon).all() and (np.diff(data.wavelength) > 0).all()
    assert outcomes == {"read", "refused"}
