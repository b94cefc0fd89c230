"""Which modes are wanted, and at which wave vectors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pcphot.arrays import Point


@dataclass(frozen=True)
class Sweep:
    """The lowest `count` modes, or all with Re f in `window`, at each wave vector of `k`.

    `k` holds fractions of the reciprocal vectors, and `labels` names some by their position.
    With loss, a window keeps the modes with −Im f ≤ `max_decay`, by default a tenth of its top.
    """

    k: Sequence[Point]
    polarization: str = "both"
    count: int | None = None
    window: Point | None = None
    max_decay: float | None = None
    labels: Mapping[int, str] = field(default_factory=dict)

    @property
    def polarizations(self) -> tuple[str, ...]:
        return ("TM", "TE") if self.polarization == "both" else (self.polarization,)

    @property
    def decay_limit(self) -> float | None:
        """`max_decay` with its default filled in; None without a window."""
        if self.window is None:
            return None
        return self.window[1] / 10 if self.max_decay is None else self.max_decay
