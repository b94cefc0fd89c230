"""What every shortcut promises: it states its error and its count, or it declines."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from pcphot.core.ledger import Ledger

log = logging.getLogger(__name__)

# Where an answer is wanted, such as a wave vector; and the answer, such as counted modes.
Place = TypeVar("Place")
Answer = TypeVar("Answer")


class DeclinedError(Exception):
    """A shortcut cannot vouch for an answer. The message says why."""


class Shortcut(ABC, Generic[Place, Answer]):
    """A faster way to the answer that a full solve would give."""

    name: str

    @abstractmethod
    def answer(self, place: Place, tolerance: float) -> tuple[Answer, Ledger]:
        """The answer, of which a count has shown that it is complete, and the errors added to it.

        Raises:
            DeclinedError: If that count fails, or an error exceeds the `tolerance`.
        """

    def attempt(self, place: Place, tolerance: float) -> tuple[Answer, Ledger] | None:
        """The same, or None if the caller must solve in full."""
        try:
            return self.answer(place, tolerance)
        except (DeclinedError, MemoryError) as reason:
            log.info("%s declines: %s", self.name, str(reason) or "out of memory")
            return None
