"""Moved."""

from pcphot.studies.design.picture import *  # noqa: F403
