"""Moved."""

from pcphot.studies.scan.table import *  # noqa: F403
