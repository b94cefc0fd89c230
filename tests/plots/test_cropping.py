"""Pictures show what matters, and cuts show the right height."""

from dataclasses import replace

import pytest

import pcphot
from pcphot import Circle, Crystal, Lattice, Material, Slab, Sweep

ROD = Material("rod", 11.56)


def test_a_field_in_a_small_part_of_its_cells_is_cropped():
    (mode,) = pcphot.modes(Crystal(Lattice.square()), Sweep([(0.1, 0)], "TM", count=1))
    whole = mode.on_grid((20, 20), 4)
    spot = replace(whole, energy_density=1.0 * ((abs(whole.x + 3) < 2.1) & (abs(whole.y) < 8)))
    for fields, ends in ((whole, (-10, 10)), (spot, (-6, 0))):
        axes = pcphot.figure(fields, panels="real").axes[0]
        assert (*axes.get_xlim(), *axes.get_ylim()) == pytest.approx((*ends, -10, 10))


def test_the_permittivity_of_a_slab_is_that_of_one_height():
    pit = Circle((0, 0), 0.2, Material("air", 1), z=(0.1, 0.25))
    slab = Crystal(Lattice.square(), [pit], ROD, slab=Slab(0.5, below=Material("oxide", 2)))
    middles = [pcphot.permittivity(slab, resolution=2, z=z).epsilon[1, 1] for z in (-1, 0, 0.2)]
    assert middles == pytest.approx([2, 11.56, 1])
