"""One package for each kind of study, with its command, Python form, result and picture.

A study is found by its folder, so adding one changes no other file. Its `arguments` module has
`add_commands`, and imports nothing heavy, since every command loads it.
"""

import os
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType


def modules_named(name: str) -> Iterator[ModuleType]:
    """That module of every study that has one."""
    (folder,) = __path__
    for study in sorted(os.listdir(folder)):
        if os.path.exists(os.path.join(folder, study, f"{name}.py")):
            yield import_module(f"{__name__}.{study}.{name}")
