"""Bands over the whole Brillouin zone."""
