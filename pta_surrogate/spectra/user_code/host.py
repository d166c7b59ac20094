"""Calling a user's function on the host: with NumPy values, outside JAX's compiled code.

This is how a function that JAX cannot trace is used. It has no gradient.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from pta_surrogate.spectra.user_code.plain_call import (
    REAL_DTYPE_KINDS,
    USERS_FAILURES,
    exceptions_in_users_code,
    hide_numpy_warnings,
    plain_call,
    values_agree,
)

_MIN_ROWS_FOR_COLUMNS = 16  # for fewer, a call with columns and its check would save nothing
_MAX_ROWS_IN_A_CALL = 500  # a function may build a large grid for each row, as for an integral
_ROWS_TO_CHECK = 3  # of each call with columns, against plain calls


class HostFunction:
    """A wrapper that evaluates ``function(f, **parameters)`` at many points, without tracing it.

    Attributes:
        function: the user's function, which takes one number for each parameter.
        tries_columns: whether to pass whole columns of values, which is some twenty times as fast.
            Each such call is checked against plain ones, and the first to differ turns this off.
        failure: the last exception of a plain call, whose values are then NaN. An exception would
            surface from compiled code as a page of unrelated text.
    """

    def __init__(self, function: Callable[..., ArrayLike]) -> None:
        self.function = function
        self.tries_columns = True
        self.failure: BaseException | None = None

    def __call__(self, f: Array, /, **parameters: Array) -> Array:
        """Call the function from JAX code, under ``jit`` and ``vmap`` too."""
        values: Array = jax.pure_callback(
            partial(self._callback, tuple(parameters)),
            jax.ShapeDtypeStruct(f.shape, f.dtype),
            f,
            *parameters.values(),
            vmap_method="expand_dims",
        )
        return values

    def evaluate(self, f: np.ndarray, columns: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
        """Return the values (rows, bins), given each parameter's column of shape (rows,)."""
        if rows <= _MAX_ROWS_IN_A_CALL:
            return self._evaluate_block(f, columns, rows)
        blocks = []
        for indices in np.array_split(np.arange(rows), math.ceil(rows / _MAX_ROWS_IN_A_CALL)):
            block_columns = {name: column[indices] for name, column in columns.items()}
            blocks.append(self._evaluate_block(f, block_columns, len(indices)))
        return np.concatenate(blocks)

    def _callback(self, names: tuple[str, ...], frequencies: Array, *values: Array) -> np.ndarray:
        """Serve a call from compiled code, in which ``vmap`` may have added leading axes."""
        f = np.asarray(frequencies).reshape(frequencies.shape[-1])
        shape = np.broadcast_shapes(frequencies.shape[:-1], *(value.shape for value in values))
        columns = {
            name: np.broadcast_to(np.asarray(value), shape).ravel()
            for name, value in zip(names, values, strict=True)
        }
        return self.evaluate(f, columns, rows=math.prod(shape)).reshape(*shape, len(f))

    def _evaluate_block(
        self, f: np.ndarray, columns: Mapping[str, np.ndarray], rows: int
    ) -> np.ndarray:
        """Return the values from one call with columns if that works, or else from plain calls."""
        with hide_numpy_warnings():
            if self.tries_columns and rows >= _MIN_ROWS_FOR_COLUMNS:
                values = self._call_with_columns(f, columns, rows)
                if values is not None:
                    return values
                self.tries_columns = False
            return np.array([self._call_for_row(f, columns, row) for row in range(rows)])

    def _call_with_columns(
        self, f: np.ndarray, columns: Mapping[str, np.ndarray], rows: int
    ) -> np.ndarray | None:
        """Return all the rows from one call, or None unless plain calls confirm them."""
        arguments = {name: np.array(column)[:, None] for name, column in columns.items()}
        try:
            with exceptions_in_users_code() as caught:
                result = self.function(np.array(f), **arguments)
            if caught or np.asarray(result).dtype.kind not in REAL_DTYPE_KINDS:
                return None
            values = np.array(np.broadcast_to(result, (rows, len(f))), float)
        except USERS_FAILURES:  # it was written for single values, and is free to fail on columns
            return None

        rows_to_check = np.linspace(0, rows - 1, _ROWS_TO_CHECK, dtype=int).tolist()
        invalid_rows = np.flatnonzero(~(values >= 0).all(axis=1))
        if len(invalid_rows) > 0:  # the columns may be to blame for NaN or negative power
            rows_to_check.append(int(invalid_rows[0]))
        expected = np.array([self._call_for_row(f, columns, row) for row in rows_to_check])
        return values if values_agree(values[rows_to_check], expected) else None

    def _call_for_row(
        self, f: np.ndarray, columns: Mapping[str, np.ndarray], row: int
    ) -> np.ndarray:
        """Return one row's values (bins,) from a plain call, or NaN if that fails."""
        arguments = {name: column[row] for name, column in columns.items()}
        try:
            return plain_call(self.function, f, arguments)
        except USERS_FAILURES as error:  # the user's own code
            self.failure = error
            return np.full(len(f), np.nan)
