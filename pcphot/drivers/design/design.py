"""Moved."""

from pcphot.studies.design.design import *  # noqa: F403
