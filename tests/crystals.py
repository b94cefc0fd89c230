"""Crystals, exact spectra and ways to run the command, for the solver tests."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import pcphot
from pcphot import AIR, Circle, Crystal, Lattice, Lorentz, Material
from pcphot.files.examples import example_path

SQUARE = Lattice.square()
PAPER_K = (0.25, 0.5)
DRUDE = Material("metal", 1, [Lorentz(1.0)])
LORENTZ = Material("resonant", 2, [Lorentz(0.5, 0.6)])
REFERENCES = json.loads((Path(__file__).parent / "data/references.json").read_text())["cases"]

# What scripts/run sets, for a pytest that was started without it.
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # Other tests run beside the ranks, so a rank that waits must give up its core.
    "OMPI_MCA_mpi_yield_when_idle": "1",
    **os.environ,
}


def disk(material, radius=0.3, background=AIR):
    if not isinstance(material, Material):
        material = Material("disk", material)
    return Crystal(SQUARE, [Circle((0, 0), radius, material)], background)


def example(name, **changes):
    return pcphot.read_crystal(example_path(name), changes)


def solved(crystal, sweep, **options):
    """The band structure, which must claim to be complete and within its tolerance."""
    result = pcphot.bands(crystal, sweep, **options)
    assert not result.shortfalls
    return result


def complex_rows(bands):
    return [f + 1j * (bands.imag[n] if bands.imag else 0) for n, f in enumerate(bands.frequency)]


def plane_wave_numbers(lattice, k):
    """|k + G| / 2π, in rising order."""
    steps = np.stack(np.meshgrid(*[np.arange(-9, 10)] * 2), axis=-1).reshape(-1, 2)
    return np.sort(np.linalg.norm((steps + k) @ lattice.reciprocal, axis=1)) / (2 * np.pi)


def assert_spectrum(bands, exact_rows, tolerance, slack=1e-13):
    """Every mode and no other, within the tolerance and within three times its estimate."""
    for found, estimates, exact in zip(complex_rows(bands), bands.error, exact_rows, strict=True):
        assert len(found) == len(exact)
        errors = abs(found - np.array(exact)) / np.maximum(abs(np.array(exact)), 0.01)
        assert (errors <= tolerance + slack).all()
        assert (errors <= 3 * estimates + slack).all()
        assert (estimates <= tolerance).all()


def python_command(*words, ranks=1):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, words)]


def run_python(*words, ranks=1):
    command = python_command(*words, ranks=ranks)
    return subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, timeout=240)


def run(*words, ranks=1):
    return run_python("-m", "pcphot", *words, ranks=ranks)
