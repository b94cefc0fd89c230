"""Moved."""

from pcphot.studies.scan.storage import *  # noqa: F403
