"""Moved."""

from pcphot.studies.topology.storage import *  # noqa: F403
