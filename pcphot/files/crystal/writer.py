"""Writing a crystal file again after changes, with its comments and its layout."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from pcphot.files.atomic import PathLike, write_text
from pcphot.files.crystal.reader import CrystalFile
from pcphot.files.text import beside, read_text
from pcphot.files.toml_table import each, key_name, parse_toml


def write_crystal_file(file: CrystalFile, path: PathLike) -> None:
    """Write `file.document`. The files that it names are still found from the new folder."""
    document = copy.deepcopy(file.document)
    _relocate(document, file.path.parent, Path(path).parent)
    try:
        styled = tomlkit.parse(read_text(file.path))
        _update(styled, parse_toml(styled.as_string()), document)
        text = styled.as_string()
        if parse_toml(text) != document:
            raise ValueError("the layout cannot hold these changes")
    except (TOMLKitError, ValueError):
        # The reader mends some text that is no TOML, and the values matter more than their layout.
        text = tomlkit.dumps(document)
    write_text(path, text)


def _update(styled: Any, old: Any, new: Any) -> None:
    """Bring a styled table or list from the `old` values to the `new` ones."""
    for name in [name for name in old if name not in new] if isinstance(new, Mapping) else ():
        del styled[name]
    for name, value in new.items() if isinstance(new, Mapping) else enumerate(new):
        before: Any = old.get(name) if isinstance(old, Mapping) else old[name]
        both_tables = isinstance(before, Mapping) and isinstance(value, Mapping)
        both_lists = isinstance(before, list) and isinstance(value, list)
        if both_tables or (both_lists and len(before) == len(value)):
            _update(styled[name], before, value)
        elif before != value:
            styled[name] = value


def _relocate(document: dict[str, Any], source: Path, target: Path) -> None:
    if source.resolve() == target.resolve():
        return
    materials: Any = next((v for key, v in document.items() if key_name(key) == "materials"), {})
    shapes: Any = next((v for key, v in document.items() if key_name(key) == "shapes"), [])
    for table in (document, *materials.values(), *each(shapes, lambda entry: entry)):
        for key in [key for key in table if key_name(key) in ("mesh", "file", "grid")]:
            if not Path(table[key]).is_absolute():
                found = beside(source, table[key]).resolve()
                table[key] = Path(os.path.relpath(found, target.resolve())).as_posix()
