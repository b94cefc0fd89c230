"""How a study at given frequencies offers itself to `scan`, `--gradient` and `optimize`.

Its package has a module `offers` with a tuple `OFFERS`. Any command that solves can be scanned
without one, but then the scan cannot draw its values.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

from pcphot.discovery import modules_named

if TYPE_CHECKING:
    from pcphot.core.options import Options
    from pcphot.files.crystal.reader import CrystalFile
    from pcphot.geometry.crystal import Crystal


@dataclass(frozen=True)
class Offer:
    """One job.

    Attributes:
        name: The command, which is also its table in a crystal file.
        request: The dataclass that this table is read into. It has `frequencies`.
        result: The dataclass of the result. It has `frequency`, `run` and `shortfalls`.
        read: Gives the crystal of a file, and its request.
        solve: Takes a crystal, a request and the options, and returns the result. Collective.
        parts: The result's field that maps each polarization to a dataclass of its values, or None
            if the result holds the values itself.
        values: The fields of such a part that are real arrays over the frequencies. Where the part
            has a field `gradient`, it will be given {key: {value's name: array}}.
        slopes: Like `solve`, but it also takes some `Variation`s and fills in their gradients by an
            adjoint method. It may decline with None. Without it, whole solves are differenced.
    """

    name: str
    request: type
    result: type
    read: Callable[[CrystalFile], tuple[Crystal, Any]]
    solve: Callable[[Crystal, Any, Options], Any]
    parts: str | None
    values: tuple[str, ...]
    slopes: Callable[[Crystal, Any, Options, Any], Any] | None = None

    def parts_of(self, result: Any) -> Mapping[str, Any]:
        """By polarization. A result that has none is its own part, under ""."""
        return {"": result} if self.parts is None else getattr(result, self.parts)

    def with_parts(self, result: Any, parts: Mapping[str, Any]) -> Any:
        """The inverse of `parts_of`."""
        return parts[""] if self.parts is None else replace(result, **{self.parts: dict(parts)})


@cache
def offers() -> dict[str, Offer]:
    """Those of all studies, by name."""
    return {offer.name: offer for module in modules_named("offers") for offer in module.OFFERS}


def offer_for(item: object) -> Offer | None:
    """That of a request or of a result. The bands have none."""
    if not type(item).__module__.startswith("pcphot.studies."):  # Spares importing every study.
        return None
    return next((o for o in offers().values() if isinstance(item, o.request | o.result)), None)
