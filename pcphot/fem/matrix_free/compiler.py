"""Compiling with Numba, whether or not there is a folder to keep the result in."""

import logging
from collections.abc import Callable
from typing import Any

from numba import njit

log = logging.getLogger(__name__)


def compiled(**settings: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`numba.njit`, with its cache if the package, the home or NUMBA_CACHE_DIR can be written."""

    def compile_(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return njit(cache=True, **settings)(function)
        except RuntimeError:
            log.warning("every run compiles its kernels, until NUMBA_CACHE_DIR names a folder")
            return njit(**settings)(function)

    return compile_
