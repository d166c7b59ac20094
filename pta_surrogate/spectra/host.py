"""A user's function, called with NumPy values and never traced. It has no gradient."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from pta_surrogate.spectra.plain_call import (
    USERS_FAILURES,
    agree,
    exceptions_in_users_code,
    numpy_warnings_hidden,
    plain_call,
)

_FEWEST_ROWS = 16  # for fewer, a call with columns and its check would save nothing
_MOST_ROWS = 500  # a function may build a large grid for each row, as for an integral
_CHECKED_ROWS = 3


class HostFunction:
    """A wrapper of ``function(f, **parameters)``, which takes one number for each parameter.

    Attributes:
        tries_columns: whether to pass whole columns of values, which is some twenty times as fast.
            Each such call is checked against plain ones, and the first to differ turns this off.
        failure: the last exception of a plain call, whose values are then NaN. An exception would
            surface from compiled code as a page of unrelated text.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.tries_columns = True
        self.failure: BaseException | None = None

    def __call__(self, f: Array, /, **parameters: Array) -> Array:
        """Call the function from JAX code, under ``jit`` and ``vmap`` too."""
        power: Array = jax.pure_callback(
            partial(self._from_compiled_code, tuple(parameters)),
            jax.ShapeDtypeStruct(f.shape, f.dtype),
            f,
            *parameters.values(),
            vmap_method="expand_dims",
        )
        return power

    def evaluate(self, f: np.ndarray, columns: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
        """Return the values (rows, bins), given each parameter's column of shape (rows,)."""
        if rows > _MOST_ROWS:
            parts = [
                self.evaluate(f, {key: held[part] for key, held in columns.items()}, len(part))
                for part in np.array_split(np.arange(rows), math.ceil(rows / _MOST_ROWS))
            ]
            return np.concatenate(parts)
        with numpy_warnings_hidden():
            if self.tries_columns and rows >= _FEWEST_ROWS:
                values = self._with_columns(f, columns, rows)
                if values is not None:
                    return values
                self.tries_columns = False
            return np.array([self._plain(f, columns, row) for row in range(rows)])

    def _from_compiled_code(
        self, names: tuple[str, ...], frequencies: Array, *values: Array
    ) -> np.ndarray:
        f = np.asarray(frequencies).reshape(frequencies.shape[-1])
        shape = np.broadcast_shapes(frequencies.shape[:-1], *(value.shape for value in values))
        columns = {
            name: np.broadcast_to(np.asarray(value), shape).ravel()
            for name, value in zip(names, values, strict=True)
        }
        return self.evaluate(f, columns, int(np.prod(shape))).reshape(*shape, len(f))

    def _with_columns(
        self, f: np.ndarray, columns: Mapping[str, np.ndarray], rows: int
    ) -> np.ndarray | None:
        """Return all the rows from one call, or None unless that is seen to be right."""
        arguments = {name: np.array(column)[:, None] for name, column in columns.items()}
        try:
            with exceptions_in_users_code() as caught:
                result = self.function(np.array(f), **arguments)
            if caught or np.asarray(result).dtype.kind not in "fiu":
                return None
            values = np.array(np.broadcast_to(result, (rows, len(f))), float)
        except USERS_FAILURES:  # it was written for single values, and is free to fail on columns
            return None
        checked = np.linspace(0, rows - 1, _CHECKED_ROWS, dtype=int).tolist()
        checked += np.flatnonzero(~(values >= 0).all(axis=1))[:1].tolist()
        plain = np.array([self._plain(f, columns, row) for row in checked])
        return values if agree(values[checked], plain) else None

    def _plain(self, f: np.ndarray, columns: Mapping[str, np.ndarray], row: int) -> np.ndarray:
        try:
            return plain_call(self.function, f, {key: held[row] for key, held in columns.items()})
        except USERS_FAILURES as error:  # the user's own code
            self.failure = error
            return np.full(len(f), np.nan)
