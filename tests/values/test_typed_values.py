"""Commas in formulas and the text of --set: no part of what was typed is lost or misread."""

import math

import numpy as np
import pytest

import pcphot
from pcphot.cli.common import read_problem
from pcphot.cli.main import main
from pcphot.cli.parser import parse
from pcphot.files.examples import example_path
from pcphot.values.expressions import Quantity
from pcphot.values.formulas import formula_of
from pcphot.values.units import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sqrt(0,25)", 0.5),
        ("2 * (1,5 + 1)", 5),
        ("max(2,3)", 3),
        ("MAX (1,550)", 550),
        ("hypot(3,4) + 0,5", 5.5),
        ("hypot(2, 3, 6)", 7),
        ("min(1.5,2,2.5e0)", 1.5),
        ("min(4,2.5,r1,7)", 2.5),
        ("max(1e-3,2)", 2),
        ("max(sqrt(6,25),1)", 2.5),
        ("max(0,5, 0,25)", 0.5),
        ("atan2(0,5,-0,5)", 0.75 * math.pi),
    ],
)
def test_commas_with_one_meaning(text, value):
    assert parse_number(text, {"r1": Quantity(3.0)}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text", ["max(2,3+cos(2*pi*x),4)", "min(2,3,4)+x", "hypot(x,1,2)", "max(x, 1,5, 2)"]
)
def test_commas_with_two_meanings_are_refused(text):
    with pytest.raises(pcphot.InputError, match="commas in .* are ambiguous"):
        formula_of(text)


def test_a_decimal_comma_among_arguments_is_pointed_out(caplog):
    assert parse_number("min(1,5, 2)") == 1.5
    assert "read as a decimal point" in caplog.text


def test_a_formula_of_three_arguments():
    formula = formula_of("max(2.5, 3 + 2 * cos(2*pi*x), 4 * y)")
    assert formula(np.array([0, 0.5, 0.5]), np.array([0, 0, 1])).tolist() == [5, 2.5, 4]


def rods_with(*changes):
    words = [word for change in changes for word in ("--set", change)]
    return read_problem(parse(["bands", str(example_path("square-rods")), *words]))[0]


@pytest.mark.parametrize(
    "text", ["0.2 # + 0.1", "0.2#", "0.2\nx = 1", '"0.2 # + 0.1"', "1/5 # + 0.1", '"0.2" # 1']
)
def test_set_drops_no_tail(text):
    with pytest.raises(pcphot.InputError, match="radius: .*#"):
        rods_with(f"shapes.0.radius={text}")


def test_set_applies_in_order():
    changes = "shapes.0.radius=0.1", "shapes.*.radius=0.2", "shapes.0.radius=0.3"
    assert rods_with(*changes).shapes[0].radius == 0.3


def test_mode_points_to_nth_before_it_solves(monkeypatch, capsys):
    def interrupted(*arguments, **keywords):
        raise pcphot.ConvergenceError("stopped before the work")

    monkeypatch.setattr("pcphot.drivers.mode.fields.one_mode", interrupted)
    assert main(["mode", str(example_path("l3-cavity"))]) == 1
    assert "--nth 1" in capsys.readouterr().err
