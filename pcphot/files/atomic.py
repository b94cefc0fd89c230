"""Writing a file whole or not at all."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pcphot.errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Raise InputError unless `atomic_path(path)` can succeed. Leaves nothing behind."""
    with _explained(path):
        _check_existing(path)
        if not _is_stream(path):
            _create_beside(Path(os.path.realpath(path))).unlink()


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary file to write to, which replaces `path` if the block ends without an error.

    A symbolic link is followed and an existing file keeps its permissions. A pipe or a device,
    such as /dev/stdout, cannot be replaced, and gets the finished content instead.
    """
    with _explained(path):
        _check_existing(path)
        with (_sent_to if _is_stream(path) else _replacing)(path) as temporary:
            yield temporary


def write_text(path: PathLike, text: str) -> None:
    """Write `text` atomically, as UTF-8 and with its line ends as they are."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode("utf-8", errors="backslashreplace"))


@contextmanager
def _replacing(path: PathLike) -> Iterator[Path]:
    target = Path(os.path.realpath(path))
    temporary = _create_beside(target)
    try:
        yield temporary
        with open(temporary, "r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):  # a new file, or a file system without permissions
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _sent_to(path: PathLike) -> Iterator[Path]:
    import tempfile

    with tempfile.TemporaryDirectory() as folder:
        temporary = Path(folder, "content")
        yield temporary
        with open(path, "ab") as stream:
            stream.write(temporary.read_bytes())


def _is_stream(path: PathLike) -> bool:
    # /dev/stdout is a stream even while the shell has redirected it to a regular file.
    if os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


def _check_existing(path: PathLike) -> None:
    name = os.fspath(path)
    if not name or "\0" in name:
        raise InputError(f"cannot write {name!r}: that is not a file name")
    if os.path.isdir(name) or name.endswith(("/", os.sep)):
        raise InputError(f"cannot write {name}: it is a folder")
    with suppress(FileNotFoundError):
        os.stat(name)  # fails on a name that is too long, or a loop of links
        if not os.access(name, os.W_OK):
            raise InputError(f"cannot write {name}: it is read-only")


def _create_beside(target: Path) -> Path:
    # Unlike tempfile, this leaves the permissions to the umask.
    temporary = target.with_name(f".pcphot-{os.urandom(6).hex()}.tmp")
    temporary.touch(exist_ok=False)
    return temporary


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        missing = isinstance(error, FileNotFoundError)
        reason = "its folder does not exist" if missing else (error.strerror or str(error)).lower()
        raise InputError(f"cannot write {os.fspath(path)}: {reason}") from error
