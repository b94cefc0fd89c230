"""What scans, gradients and objectives may take from a spectrum."""

from pcphot.studies.offer import Offer
from pcphot.studies.spectrum.request import Incidence, incidence_in
from pcphot.studies.spectrum.result import SlabSpectrum
from pcphot.studies.spectrum.solve import slab_spectrum, spectrum_with_slopes

OFFERS = (
    Offer(
        "spectrum",
        Incidence,
        SlabSpectrum,
        read=lambda file: file.at_real_frequencies("spectrum", incidence_in),
        solve=slab_spectrum,
        parts="parts",
        values=("reflectance", "transmittance"),
        slopes=spectrum_with_slopes,
    ),
)
