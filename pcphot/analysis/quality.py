"""The quality factor, under its earlier name."""

from pcphot.spectra.quality import quality_factor

__all__ = ["quality_factor"]
