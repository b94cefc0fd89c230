"""The error that a fit gives each mode, with exact models standing for the data."""

from dataclasses import replace

import numpy as np
import pytest

import pcphot
from pcphot import Circle, Crystal, Lattice, Lorentz, Material, Sweep
from pcphot.materials.measured import Measured
from pcphot.materials.models import Tensor
from pcphot.materials.scalar import Fit


def fitted(model, truth):
    data = Measured("data", np.array([1e-7, 1e-4]), np.ones(2), formula=lambda x: truth(1e-6 / x))
    return replace(model, fit=Fit("data", 0.02, 2, 0.01, data.interpolated("", 1e-6).poles[0]))


def modes(material, polarization, window, **more):
    crystal = Crystal(Lattice.square(), [Circle((0, 0), 0.25, material)])
    sweep = Sweep([(0.31, 0.12)], polarization, window=window, **more)
    return pcphot.bands(crystal, sweep, tolerance=1e-5, gaps=False)[polarization]


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_the_error_is_the_shift_to_the_data_and_a_false_loss_is_marked(polarization):
    def rod(entry):
        return Material("rod", Tensor(entry, 5, entry), angle=30)

    truth = Material("truth", 8.05)
    found = modes(
        rod(fitted(Material("fit", 8 + 0.03j), truth.permittivity)), polarization, (0.1, 0.5)
    )
    exact = modes(rod(truth), polarization, (0.1, 0.5)).frequency[0]
    shift = abs(found.frequency[0] + 1j * found.imag[0] - exact) / exact
    assert found.fit_error[0] == pytest.approx(shift, rel=0.03)
    assert found.loss_of_fit[0].all() and not found.of_fit[0].any()


def test_the_modes_that_gather_at_a_pole_are_marked():
    model = Material("fit", 2, [Lorentz(0.4, 0.7, 0.2)])
    found = modes(fitted(model, model.permittivity), "TM", (0.2, 0.7), max_decay=0.08)
    distance = abs(found.frequency[0] + 1j * found.imag[0] - (0.48**0.5 - 0.1j))
    assert list(found.of_fit[0]) == list(distance < -found.imag[0])
    assert 0 < found.of_fit[0].sum() < len(found.imag[0]) and found.fit_error[0].max() < 1e-12
