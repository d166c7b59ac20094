"""Compiling a function with numba, and keeping the result on disk."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_FAST = {"reassoc", "contract", "arcp", "nsz"}  # infinities keep their meaning


def numba_compiled(function: _Function) -> _Function:
    options = {"fastmath": _FAST, "nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)  # type: ignore[call-overload]
    except RuntimeError:  # there is no folder that numba may keep compiled code in
        return numba.njit(**options)(function)  # type: ignore[call-overload]
