"""Moved."""

from pcphot.studies.design.storage import *  # noqa: F403
