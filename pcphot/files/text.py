"""Reading a text file, however an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pcphot.errors import InputError
from pcphot.values import limits

T = TypeVar("T")

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        name = str(path) if str(path).isprintable() else repr(str(path))
        raise InputError(f"{name}: {error}") from None


def read_bytes(path: Path, most: int) -> bytes:
    """The start of a file."""
    try:
        with path.open("rb") as stream:
            return stream.read(most)
    except FileNotFoundError:
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError("is not a file name") from None


def read_text(path: Path) -> str:
    """The file's text, with plain line ends and no byte-order mark."""
    content = read_bytes(path, limits.FILE_BYTES + 1)
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"is larger than the limit of {limits.FILE_BYTES // 10**6} MB")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf")):
        raise InputError("is a workbook, a document or an archive; save it as plain text or CSV")
    text = _decoded(content).translate(_INVISIBLE).rstrip("\0")
    if "\0" in text:
        raise InputError("is not a text file")
    if not text.strip():
        raise InputError("is empty")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.lstrip().startswith("```"):  # Copied from a Markdown page, with its fence.
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    return text


def _decoded(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if encoding is None and abs(even - odd) > len(content) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"is damaged: it is not valid {encoding.upper()}") from None
    # The code pages agree on ASCII, which holds every key and number, and mostly on µ and °.
    return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


class Folder:
    """Where a crystal file lies. Each file that it names is read once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._contents: dict[Hashable, Any] = {}

    def read(self, name: object, reader: Callable[..., T], *options: Hashable) -> T:
        """`reader(path, *options)` for the file of that name."""
        path = beside(self.path, name)
        if (key := (path, reader, options)) not in self._contents:
            self._contents[key] = reader(path, *options)
        content: T = self._contents[key]
        return content


def beside(folder: Path, name: object) -> Path:
    """The file that another one in `folder` refers to, also with Windows' slashes and case."""
    if not isinstance(name, str) or not name.strip():
        raise InputError("must be a file name in quotes")
    if not name.isprintable():
        raise InputError(f"{name!r} holds a control character; write / between folders")
    try:
        if (folder / name).exists():
            return folder / name
        path = folder / Path(name.strip().replace("\\", "/")).expanduser()
        if path.exists() or not path.parent.is_dir():
            return path
        twins = [p for p in path.parent.iterdir() if p.name.casefold() == path.name.casefold()]
    except (OSError, RuntimeError):
        return folder / name  # Opening it will say what is wrong.
    return twins[0] if len(twins) == 1 else path
