"""The ledger: each value's error, by its source."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array

SOURCES = ("mesh", "iteration", "round_off", "reduction", "geometry", "boundary", "fit")


@dataclass(frozen=True, eq=False)
class Ledger:
    """The errors of some values. What is reported for each is the sum over the sources.

    Attributes:
        allowed: The error that each value may have. That is the tolerance, or more for a value
            that is only watched, such as a mode just outside a window.
        entries: For each source, one error for each value.

    Example:
        >>> ledger = Ledger.of(1e-6, mesh=[2e-7, 3e-6]).plus(iteration=1e-7)
        >>> ledger.met, str(ledger)
        (False, 'mesh 3e-06, iteration 1e-07')
    """

    allowed: Array
    entries: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, allowed: ArrayLike, **errors: ArrayLike) -> Ledger:
        return cls(np.asarray(allowed, float)).plus(**errors)

    def plus(self, **errors: ArrayLike) -> Ledger:
        """The ledger with these errors added, each under one of `SOURCES`."""
        if unknown := errors.keys() - set(SOURCES):
            raise TypeError(f"{unknown.pop()} is not one of {SOURCES}")
        sums = {name: self[name] + np.asarray(error, float) for name, error in errors.items()}
        return replace(self, entries=self.entries | sums)

    def __getitem__(self, source: str) -> Array:
        return self.entries.get(source, np.zeros(()))

    @property
    def total(self) -> Array:
        return sum(self.entries.values(), np.zeros(self.allowed.shape))

    @property
    def excess(self) -> float:
        """The largest ratio of an error to what is allowed. An unknown error gives ∞."""
        return float(np.nan_to_num(self.total / self.allowed, nan=np.inf).max(initial=0))

    @property
    def met(self) -> bool:
        return self.excess <= 1

    def __str__(self) -> str:
        """The largest error from each source, among the values that are held to the tolerance."""
        allowed = np.broadcast_to(self.allowed, self.total.shape)
        wanted = allowed <= allowed.min(initial=np.inf)
        largest = {
            name.replace("_", "-"): np.broadcast_to(self[name], wanted.shape)[wanted].max(initial=0)
            for name in SOURCES
        }
        return (
            ", ".join(f"{name} {error:.0e}" for name, error in largest.items() if error) or "none"
        )
