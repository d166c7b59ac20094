"""One pulsar's noise of any kind, integrated out: a weighted set of its parameters' values.

In the common process's Fourier coefficients a, the pulsar's likelihood with its own noise
integrated out is Σₖ cₖ exp(yₖᵀa − ½ aᵀQₖa). Each term is a *node*: one value of the noise
parameters, with that noise in the covariance C of Q = FᵀC⁻¹F and y = FᵀC⁻¹r.

The columns of Q and y run from the highest frequency down, as in ``kernels``.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

MAX_BELIEVABLE_ERROR = 0.2
"""An integral that is less certain than this, in nats, rests on too few draws to know its error."""

_ROUNDING_TOLERANCE = 1e-6
"""The negative eigenvalue of a node's Q that rounding can explain, over the largest entry."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledNoise:
    """One pulsar's nodes, in all the bins of its array.

    Attributes:
        parameters: the noise parameters' full names, as enterprise gives them.
        priors: each one's prior, as enterprise writes it.
        values: (nodes, parameters) each node's noise values. The nodes are a quadrature rule, and
            only a rough picture of the posterior.
        packed: (nodes, entries) the lower triangle of Q, row by row, and then y.
        ln_weight: (nodes,) ln of the prior's share times the likelihood at zero common power. Only
            its differences between nodes are accurate.
        error: the standard error of a difference in this pulsar's ln L between spectra, in nats.
        converged: whether that error is within the tolerance that was asked for, and any Markov
            chains have mixed.
        process_bins: the bins of its processes, where the source gives them, each under the name
            of the process's amplitude. They are only compared with a chain's.
    """

    parameters: tuple[str, ...]
    priors: tuple[str, ...]
    values: np.ndarray = field(repr=False)
    packed: np.ndarray = field(repr=False)
    ln_weight: np.ndarray = field(repr=False)
    error: float
    converged: bool
    process_bins: Mapping[str, int] = field(default_factory=dict)

    def packed_in(self, bins: int) -> np.ndarray:
        """Return ``packed`` for a common process that has power only in the lowest ``bins``."""
        columns = packed_columns(self.packed)
        if 2 * bins == columns:
            return np.ascontiguousarray(self.packed)
        first = columns - 2 * bins
        _, column_of_entry = np.tril_indices(columns)
        is_kept = np.r_[column_of_entry >= first, np.arange(columns) >= first]
        return np.ascontiguousarray(self.packed[:, is_kept])

    def with_process_bins(self, of_all_pulsars: Mapping[str, int]) -> "SampledNoise":
        """Return these nodes with a record of their own processes' bins."""
        own = {name: bins for name, bins in of_all_pulsars.items() if name in self.parameters}
        return replace(self, process_bins=own)

    def numbers(self, prefix: str) -> dict[str, np.ndarray]:
        """Return every number, under its key in a file. An array's digest depends on the order."""
        return {
            f"{prefix}values": self.values,
            f"{prefix}packed": self.packed,
            f"{prefix}ln_weight": self.ln_weight,
            f"{prefix}error": np.asarray(self.error),
            f"{prefix}converged": np.asarray(self.converged),
        }

    def texts(self, prefix: str) -> dict[str, np.ndarray]:
        """Return the names, the priors and the processes' bins, under their keys in a file."""
        return {
            f"{prefix}parameters": np.array(self.parameters, str),
            f"{prefix}priors": np.array(self.priors, str),
            f"{prefix}processes": np.array(list(self.process_bins), str),
            f"{prefix}process_bins": np.array(list(self.process_bins.values()), int),
        }

    @classmethod
    def from_file(cls, file: Mapping[str, np.ndarray], prefix: str) -> "SampledNoise":
        """Read what ``numbers`` and ``texts`` gave. ``find_fault`` then says if it is valid."""
        processes = map(str, file.get(f"{prefix}processes", ()))
        process_bins = map(int, file.get(f"{prefix}process_bins", ()))
        return cls(
            parameters=tuple(map(str, file[f"{prefix}parameters"])),
            priors=tuple(map(str, file[f"{prefix}priors"])),
            values=file[f"{prefix}values"].astype(float),
            packed=file[f"{prefix}packed"].astype(float),
            ln_weight=file[f"{prefix}ln_weight"].astype(float),
            error=float(file[f"{prefix}error"]),
            converged=bool(file[f"{prefix}converged"]),
            process_bins=dict(zip(processes, process_bins, strict=True)),
        )

    def find_fault(self, bins: int) -> str | None:
        """Return a clause that says why these are not valid nodes in ``bins``, or None."""
        nodes = self.ln_weight.size
        columns = 2 * bins
        shapes = (self.ln_weight.shape, self.values.shape, self.packed.shape)
        expected = ((nodes,), (nodes, len(self.parameters)), (nodes, columns * (columns + 3) // 2))
        if shapes != expected or nodes == 0 or len(self.priors) != len(self.parameters):
            return "do not fit its parameters and bins"
        if not all(np.isfinite(values).all() for values in self.numbers("").values()):
            return "hold NaN or infinite values"
        if self.error < 0:
            return "have a negative error"
        gram = unpack(self.packed)[..., :-1]
        margin = _ROUNDING_TOLERANCE * np.abs(gram).max() + np.finfo(float).tiny
        try:
            np.linalg.cholesky(gram + margin * np.eye(columns))
        except np.linalg.LinAlgError:
            return "hold a Gram matrix that is not positive"
        return None


def pack(reduced: np.ndarray) -> np.ndarray:
    """Keep each [Q | y]'s distinct entries: (nodes, 2 bins, 2 bins + 1) -> (nodes, entries)."""
    rows, columns = np.tril_indices(reduced.shape[1])
    return np.ascontiguousarray(np.hstack([reduced[:, rows, columns], reduced[..., -1]]))


def unpack(packed: np.ndarray) -> np.ndarray:
    """Return each node's whole [Q | y]: (..., entries) -> (..., 2 bins, 2 bins + 1)."""
    size = packed_columns(packed)
    rows, columns = np.tril_indices(size)
    entry = np.empty((size, size + 1), int)
    entry[rows, columns] = np.arange(len(rows))
    entry[columns, rows] = np.arange(len(rows))
    entry[:, size] = len(rows) + np.arange(size)
    return np.take(packed, entry, axis=-1)


def packed_columns(packed: np.ndarray) -> int:
    """Return the number of columns of Q, which is twice the bins, from packed nodes."""
    return (math.isqrt(8 * packed.shape[-1] + 9) - 3) // 2


def convergence_notes(names: Sequence[str], noise: Sequence[SampledNoise]) -> tuple[str, ...]:
    """Return the note that names the pulsars whose integrals missed their tolerance, if any did."""
    missed = [
        f"{name} (± {own.error:.2g} in ln L)"
        for name, own in zip(names, noise, strict=True)
        if not own.converged
    ]
    if not missed:
        return ()
    return (
        f"The integral over the noise has not converged for {', '.join(missed)}. The errors of "
        "the results include this.",
    )


def far_from_converged(names: Sequence[str], noise: Sequence[SampledNoise]) -> list[str]:
    """Return the pulsars whose integrals have an error that is too large to be believed."""
    return [
        name
        for name, own in zip(names, noise, strict=True)
        if not own.converged and own.error > MAX_BELIEVABLE_ERROR
    ]


def convergence_faults(names: Sequence[str], noise: Sequence[SampledNoise]) -> tuple[str, ...]:
    """Return the reason not to trust a result, if an integral is far from converged."""
    failed = far_from_converged(names, noise)
    if not failed:
        return ()
    return (
        f"The integral over the noise of {', '.join(failed)} is far from converged, so results may "
        "be wrong by more than their errors. Compress the pulsars again with another `seed=`. If "
        "that fails too, narrow the widest priors, such as that on a dip's start, or fix the noise "
        "parameters that are well measured, such as the white noise.",
    )
