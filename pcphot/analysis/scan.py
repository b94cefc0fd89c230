"""Moved."""

from pcphot.studies.scan.result import *  # noqa: F403
