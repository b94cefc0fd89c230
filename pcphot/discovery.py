"""Finding the studies by their folders, so that the layers under them need not name any."""

import os
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType


def modules_named(name: str) -> Iterator[ModuleType]:
    """That module of every study that has one."""
    folder = os.path.join(os.path.dirname(__file__), "studies")
    for study in sorted(os.listdir(folder)):
        if os.path.exists(os.path.join(folder, study, f"{name}.py")):
            yield import_module(f"pcphot.studies.{study}.{name}")
