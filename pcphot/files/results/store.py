"""Result files: JSON or CSV, by the suffix."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from pcphot.errors import InputError
from pcphot.files.atomic import PathLike, check_writable, write_text
from pcphot.files.results.csv_table import from_csv, to_csv
from pcphot.files.results.documents import Result, from_document, to_document

MAX_BYTES = 1 << 30


def check_result_path(path: PathLike) -> None:
    """Raise InputError unless a result can be written at `path`. Call it before the work."""
    _suffix(path)
    check_writable(path)


def write_result(result: Result, path: PathLike) -> None:
    """Write any result, with its format, pcphot's version and its input.

    Args:
        result: What a solver returned.
        path: A .json or .csv file. It is written whole or not at all.
    """
    write_text(path, result_text(result, _suffix(path)))


def result_text(result: Result, suffix: str = ".json") -> str:
    """What `write_result` puts in a file with this suffix."""
    document = to_document(result)
    return to_csv(document) if suffix == ".csv" else _json(document) + "\n"


def read_result(path: PathLike) -> Result:
    """The result that `write_result` or a command's `--output` stored.

    Args:
        path: A .json or .csv file.

    Raises:
        InputError: On any other file or a damaged one, naming the file and the fault.
    """
    try:
        text = _read_text(Path(path))
        return from_document(from_csv(text) if _is_csv(path) else json.loads(text))
    except OSError as error:
        raise InputError(f"cannot read {path}: {(error.strerror or str(error)).lower()}") from error
    except json.JSONDecodeError as error:
        cause = f"it is not valid JSON ({error.msg}, line {error.lineno})"
        raise InputError(f"{path}: not a pcphot result, or a damaged one: {cause}") from error
    except (UnicodeError, RecursionError) as error:
        raise InputError(f"{path}: this is not a pcphot result") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def _is_csv(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".csv"


def _suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".csv"):
        raise InputError(f"cannot write {path}: a result's name must end in .json or .csv")
    return suffix


def _read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"a result file may hold at most {MAX_BYTES >> 20} MB")
    if not data.strip():
        raise InputError("the file is empty")
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    # All that is read of a CSV file is ASCII, so its code page does not matter.
    return data.decode(encoding, errors="replace" if _is_csv(path) else "strict")


def _json(value: Any, indent: str = "\n") -> str:
    """Strict JSON with a line for each key and for each row of a table."""
    inner = indent + " "
    if isinstance(value, dict) and any(isinstance(v, dict | list) for v in value.values()):
        lines = [f"{json.dumps(key)}: {_json(entry, inner)}" for key, entry in value.items()]
        return "{" + inner + f",{inner}".join(lines) + indent + "}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return "[" + inner + f",{inner}".join(_json(row, inner) for row in value) + indent + "]"
    return _ENCODER.encode(value)


_ENCODER = json.JSONEncoder(allow_nan=False)
