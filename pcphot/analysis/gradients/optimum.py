"""Moved."""

from pcphot.studies.design.optimum import *  # noqa: F403
