"""Moved."""

from pcphot.studies.topology.result import *  # noqa: F403
