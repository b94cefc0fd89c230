"""Moved."""

from pcphot.studies.topology.picture import *  # noqa: F403
