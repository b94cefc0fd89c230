"""Moved."""

from pcphot.studies.design.api import *  # noqa: F403
from pcphot.studies.topology.api import topology  # noqa: F401
