"""Undoing what Gmsh's `Mesh.SaveParametric` and `Mesh.SaveAll` add to a file, for meshio."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable

_HEADER = re.compile(rb"\$MeshFormat\s+([\d.]+) ([01]) (\d+)")


def plain_msh(content: bytes) -> bytes:
    """An MSH file without parametric coordinates, and with group 0 for entities that have none.

    Raises `ValueError` or `struct.error` where the file is damaged.
    """
    if not (header := _HEADER.search(content)):
        return content
    version, binary, size = header[1], header[2] == b"1", "Q" if header[3] == b"8" else "I"

    def rewritten(old: bytes, new: bytes, rewrite: Callable[[_SectionNumbers], None]) -> bytes:
        before, found, rest = content.partition(b"\n$" + old + b"\n")
        if not found:
            return content
        body, _, after = rest.partition(b"\n$End" + old)
        count = b""
        if version.startswith(b"2"):  # Here the count is text even in a binary file.
            count, body = re.split(b"(?<=\n)", body, maxsplit=1)
        rewrite(numbers := _SectionNumbers(body, binary, size))
        return b"".join([before, b"\n$", new, b"\n", count, *numbers.kept, b"\n$End", new, after])

    if version.startswith(b"2"):
        content = rewritten(b"ParametricNodes", b"Nodes", _nodes_2)
    elif version == b"4.1":
        content = rewritten(b"Entities", b"Entities", _entities_4)
        content = rewritten(b"Nodes", b"Nodes", _nodes_4)
    return content


class _SectionNumbers:
    """The numbers of a section, in text or binary. Layouts are those of `struct`; N is a size."""

    def __init__(self, body: bytes, binary: bool, size: str) -> None:
        self._body, self._words = body, None if binary else body.split()
        self._size, self._position = size, 0
        self.kept: list[bytes] = []

    def __bool__(self) -> bool:
        return self._position < len(self._body if self._words is None else self._words)

    def read(self, layout: str) -> list[float]:
        if self._words is None:
            packing = struct.Struct("=" + layout.replace("N", self._size))
            self._position += packing.size
            return list(packing.unpack_from(self._body, self._position - packing.size))
        words = self._words[self._position : self._position + len(layout)]
        self._position += len(layout)
        return [float(w) if kind == "d" else int(w) for kind, w in zip(layout, words, strict=True)]

    def write(self, layout: str, values: list[float]) -> None:
        if self._words is None:
            self.kept.append(struct.pack("=" + layout.replace("N", self._size), *values))
        else:
            self.kept.append(b"\n" * bool(self.kept) + " ".join(map(repr, values)).encode())

    def copy(self, layout: str) -> list[float]:
        self.write(layout, values := self.read(layout))
        return values

    def several(self, kind: str, count: float) -> str:
        """The layout of `count` numbers, which a damaged file may overstate."""
        if count > len(self._body):
            raise ValueError("a count exceeds its section")
        return kind * int(count)


def _nodes_2(numbers: _SectionNumbers) -> None:
    while numbers:
        numbers.copy("iddd")
        dimension, _ = numbers.read("ii")
        numbers.read("d" * int(dimension % 3))


def _entities_4(numbers: _SectionNumbers) -> None:
    for dimension, count in enumerate(numbers.copy("NNNN")):
        for _ in range(int(count)):
            numbers.copy("i" + "d" * (6 if dimension else 3))
            groups = numbers.read(numbers.several("i", *numbers.read("N"))) or [0]
            numbers.write("N" + "i" * len(groups), [len(groups), *groups])
            if dimension:
                numbers.copy(numbers.several("i", *numbers.copy("N")))


def _nodes_4(numbers: _SectionNumbers) -> None:
    for _ in range(int(numbers.copy("NNNN")[0])):
        dimension, entity, parametric, count = numbers.read("iiiN")
        numbers.write("iiiN", [dimension, entity, 0, count])
        numbers.copy(numbers.several("N", count))
        for _ in range(int(count)):
            numbers.copy("ddd")
            numbers.read(numbers.several("d", dimension * parametric))
