"""The two kinds of result. Their storage keeps the layout that was released."""

from pcphot.files.results.kinds import Kind

KINDS = (
    Kind("wavenumbers", "ComplexBands", "pictures:complex_band_figure", "waves", "stored_waves"),
    Kind("stack", "StackSpectrum", "pictures:stack_figure", "waves", "stored_stack"),
)
