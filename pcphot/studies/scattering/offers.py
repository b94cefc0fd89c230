"""What scans, gradients and objectives may take from `scattering`."""

from pcphot.studies.offer import Offer
from pcphot.studies.scattering.request import Scattering, scattering_in
from pcphot.studies.scattering.result import ScatteringMatrix
from pcphot.studies.scattering.sweep import scattering_matrix

OFFERS = (
    Offer(
        "scattering",
        Scattering,
        ScatteringMatrix,
        read=lambda file: file.at_real_frequencies("scattering", scattering_in),
        solve=scattering_matrix,
        parts="parts",
        values=("power",),
    ),
)
