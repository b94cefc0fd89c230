"""The starter crystals: `examples/` in a checkout, `pcphot/examples/` once installed."""

from __future__ import annotations

from difflib import get_close_matches
from pathlib import Path

from pcphot.errors import InputError


def list_examples() -> dict[str, str]:
    """Each example's name, with its first comment line."""
    return {name: _first_comment(path) for name, path in _files().items()}


def example_path(name: str) -> Path:
    """The file of the example `name`, in any letter case and with or without `.toml`."""
    files = {known.lower(): path for known, path in _files().items()}
    wanted = name.lower().removesuffix(".toml")
    if wanted in files:
        return files[wanted]
    close = get_close_matches(wanted, files, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"there are: {', '.join(files)}"
    raise InputError(f"no example is called {name!r}; {hint}")


def read_example(name: str) -> str:
    """The text of the example `name`."""
    return example_path(name).read_text(encoding="utf-8")


def _files() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    folder = package / "examples"
    if not folder.is_dir():
        folder = package.parent / "examples"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def _first_comment(path: Path) -> str:
    lines = path.read_text(encoding="utf-8").splitlines()
    return next((line.lstrip("# ").rstrip() for line in lines if line.startswith("#")), "")
