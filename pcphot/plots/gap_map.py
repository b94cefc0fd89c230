"""Moved."""

from pcphot.studies.scan.gap_map import *  # noqa: F403
