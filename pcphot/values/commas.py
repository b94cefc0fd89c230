"""Commas in an expression: decimal ones, and those between a function's arguments."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator

from pcphot.errors import InputError
from pcphot.values.checks import shown
from pcphot.values.expressions import OF_MANY, OF_TWO

log = logging.getLogger(__name__)

# Whole numbers on both sides. A comma after "1.5", "1e-3" or "r1", or before "2.5", is no decimal.
_COULD_BE_DECIMAL = re.compile(r"(?<![\w.])(?<![\d.][eE][-+])\d+(?=(,)\d++(?!\.))")
_BRACKET_OR_COMMA = re.compile(r"(?<!\w)(\w*) ?\(|[(),]")


def with_decimal_points(text: str) -> str:
    """`text` with a point for each decimal comma. One that has two meanings is refused.

    >>> with_decimal_points("sqrt(0,25) + max(2,3)")
    'sqrt(0.25) + max(2, 3)'
    """
    if "," not in text:
        return text
    doubtful = {found.start(1) for found in _COULD_BE_DECIMAL.finditer(text)}
    separators: set[int] = set()
    for function, commas in _calls(text):
        separators |= _separators(text, function, commas, doubtful)
    text = "".join(", " if place in separators else sign for place, sign in enumerate(text))
    if found := re.search(r"(?<![\d.])([1-9]\d{0,2}),(\d{3})(?!\d)", text):
        raise InputError(
            f"{found[0]!r} is ambiguous; write {found[1]}{found[2]} or {found[1]}.{found[2]}"
        )
    return re.sub(r"(?<=\d),(?=\d)", ".", text)


def _calls(text: str) -> Iterator[tuple[str, list[int]]]:
    """Each call of a function of several arguments, with the places of its own commas."""
    brackets: list[tuple[str, list[int]]] = []
    for found in _BRACKET_OR_COMMA.finditer(text):
        if found[0].endswith("("):
            brackets.append(((found[1] or "").casefold(), []))
        elif brackets and found[0] == ",":
            brackets[-1][1].append(found.start())
        elif brackets and (call := brackets.pop())[0] in (*OF_TWO, *OF_MANY):
            yield call


def _separators(text: str, function: str, commas: list[int], doubtful: set[int]) -> set[int]:
    """Those of a call's commas that part its arguments."""
    certain = {place for place in commas if place not in doubtful}
    if len(commas) == 1 or len(certain) == len(commas):
        return set(commas)
    if len(certain) == 1 and function in OF_TWO:
        return certain
    if len(certain) == 1 and text[min(certain) + 1] == " ":
        # As in max(0,5, x): its writer puts a space after a comma that parts arguments.
        log.warning(f"in {shown(text)}, a comma between two digits is read as a decimal point")
        return certain
    raise InputError(
        f"the commas in {function}(...) are ambiguous; write decimal points, and a space after "
        "each comma between arguments"
    )
