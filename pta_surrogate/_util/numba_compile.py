"""Compiling a function with numba, and keeping the result on disk."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# LLVM's fast-math flags, without those that assume there is no infinity or NaN.
_FAST_MATH_FLAGS = {"reassoc", "contract", "arcp", "nsz"}


def numba_compiled(function: _Function) -> _Function:
    """Decorate a function so that numba compiles it on its first call, and caches that on disk.

    The compiled code releases the GIL, may reorder its arithmetic, and divides by zero as NumPy
    does, with no exception.
    """
    options = {"fastmath": _FAST_MATH_FLAGS, "nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)  # type: ignore[call-overload]
    except RuntimeError:  # there is no folder that numba may keep compiled code in
        return numba.njit(**options)(function)  # type: ignore[call-overload]
