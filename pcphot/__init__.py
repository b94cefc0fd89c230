"""Band structures and modes of two-dimensional photonic crystals.

The names here, and those of `pcphot.iterations`, are the public API. `__init__.pyi` lists them,
for type checkers and for this module. Each is imported on first use, so that commands start soon.
"""

import os
import re
from importlib import import_module

__version__ = "0.1.0"

with open(os.path.join(os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as _stub:
    _imports = re.findall(r"^from (\S+) import [(\s]*(\w+) as", _stub.read(), re.MULTILINE)
_HOME = {name: module for module, name in _imports}
__all__ = list(_HOME)


def __getattr__(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module 'pcphot' has no attribute {name!r}")
    return getattr(import_module(_HOME[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
