"""What scans, gradients and objectives may take from the two commands."""

from pcphot.studies.offer import Offer
from pcphot.studies.waves.reader import stack_in, wave_sweep_in
from pcphot.studies.waves.requests import Stack, WaveSweep
from pcphot.studies.waves.results import ComplexBands, StackSpectrum
from pcphot.studies.waves.stack import stack_spectrum
from pcphot.studies.waves.wavenumbers import complex_bands

OFFERS = (
    Offer(
        "stack",
        Stack,
        StackSpectrum,
        read=lambda file: file.at_real_frequencies("stack", stack_in),
        solve=stack_spectrum,
        parts="shares",
        values=("reflectance", "transmittance"),
    ),
    Offer(
        "wavenumbers",
        WaveSweep,
        ComplexBands,
        read=lambda file: file.at_real_frequencies("wavenumbers", wave_sweep_in),
        solve=complex_bands,
        parts="waves",
        values=(),
    ),
)
