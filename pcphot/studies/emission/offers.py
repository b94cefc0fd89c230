"""What scans, gradients and objectives may take from `emission`."""

from pcphot.studies.emission.request import Dipole, dipole_in
from pcphot.studies.emission.result import Emission
from pcphot.studies.emission.sweep import emission_spectrum
from pcphot.studies.offer import Offer

OFFERS = (
    Offer(
        "emission",
        Dipole,
        Emission,
        read=lambda file: file.at_real_frequencies("emission", dipole_in),
        solve=emission_spectrum,
        parts="parts",
        values=("purcell", "radiated", "absorbed"),
    ),
)
