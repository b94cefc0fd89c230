"""The kind of result."""

from pcphot.files.results.kinds import Kind

KINDS = (Kind("spectrum", "result:SlabSpectrum", "picture:spectrum_figure", "spectrum"),)
