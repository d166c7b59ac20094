"""Building a pulsar's noise model from the terms that a source lists.

enterprise, discovery and a folder of Feather files each give white noise, Gaussian processes and
delays. The first two write the timing model and ECORR as Gaussian processes too, and discovery
joins all of a pulsar's processes into one. So each column is sorted here by its values, into the
form in which ``ToaNoiseModel`` evaluates it fastest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pta_surrogate.timing.noise.model import NoiseModel, NoiseParameter, ValuesFunction
from pta_surrogate.timing.noise.toa_model import DenseCovariance, ToaNoiseModel

PointFunction = Callable[[np.ndarray], np.ndarray]
"""A function of one point: (parameters,) -> an array."""

Term = np.ndarray | ValuesFunction
"""A vector that is fixed, or a function that gives it at many points: (points, length)."""

_FLAT_PRIOR_VARIANCE = 1e30
"""A coefficient of this variance or more has a flat prior. Both libraries write 1e40 for that."""

_VARIANCE_PROBES = 16  # a variance that is the same at this many prior draws is fixed
_BASIS_PROBES = 8  # and likewise a column of a basis, which costs far more to evaluate


@dataclass(frozen=True, eq=False, kw_only=True)
class GaussianProcess:
    """Columns whose coefficients are Gaussian. Give ``variance`` or ``covariance``.

    Attributes:
        basis: (TOAs, columns), or a function that gives that at one point.
        variance: (columns,) the variances of independent coefficients.
        covariance: gives (columns, columns) at one point, if they are not independent.
    """

    basis: np.ndarray | PointFunction
    variance: Term | None = None
    covariance: PointFunction | None = None

    def select(self, is_kept: np.ndarray) -> "GaussianProcess":
        """Return the process of only the columns that a mask (columns,) keeps."""
        if is_kept.all():
            return self
        basis = self.basis
        variance = self.variance
        covariance = self.covariance
        block = np.ix_(is_kept, is_kept)
        return GaussianProcess(
            basis=_select_columns(basis, is_kept),
            variance=None if variance is None else _select_columns(variance, is_kept),
            covariance=None if covariance is None else lambda point: covariance(point)[block],
        )

    def diagonal(self, values: np.ndarray) -> np.ndarray:
        """Return each coefficient's variance at some points: (points, columns)."""
        if self.covariance is not None:
            return np.array([self.covariance(point).diagonal() for point in values])
        assert self.variance is not None
        return _at_points(self.variance, values)


class Epochs(NamedTuple):
    """Sets of TOAs that each share one random offset, as under ECORR.

    Attributes:
        members: (TOAs, epochs) of zeros and ones.
        variance: (epochs,) in s².
    """

    members: sparse.sparray
    variance: Term

    @classmethod
    def from_indices(cls, indices: Sequence[np.ndarray], variance: Term, toas: int) -> "Epochs":
        """Return the epochs that each hold the TOAs of these indices, among ``toas`` in all."""
        rows = np.concatenate([np.empty(0, int), *indices])
        starts = np.cumsum([0, *map(len, indices)])
        members = sparse.csc_array((np.ones(len(rows)), rows, starts), shape=(toas, len(indices)))
        return cls(members=members, variance=variance)


@dataclass(eq=False, kw_only=True)
class NoiseTerms:
    """The terms of one pulsar's noise, for a source to append to.

    Attributes:
        parameters: the sampled parameters. Every function here takes the values of them all.
        residuals: (TOAs,) in s.
        timing_model: design matrices (TOAs, columns), whose coefficients have flat priors.
        toa_variances: (TOAs,) in s². They add up.
        epochs: the ECORR terms.
        processes: the Gaussian processes.
        delays: (TOAs,) in s. They are subtracted from the residuals.
    """

    parameters: tuple[NoiseParameter, ...]
    residuals: np.ndarray
    timing_model: list[np.ndarray] = field(default_factory=list)
    toa_variances: list[Term] = field(default_factory=list)
    epochs: list[Epochs] = field(default_factory=list)
    processes: list[GaussianProcess] = field(default_factory=list)
    delays: list[Term] = field(default_factory=list)

    def to_model(self, common_basis: np.ndarray) -> ToaNoiseModel:
        """Return the model of these terms, beside a common process's basis (TOAs, 2 bins)."""
        probes = prior_draws(self.parameters, _VARIANCE_PROBES)
        timing_model = list(self.timing_model)
        epochs = list(self.epochs)
        processes = []
        for whole in self.processes:
            for process in _split_off_fixed_columns(whole, probes[:_BASIS_PROBES]):
                processes += _sort_columns(process, probes, timing_model, epochs)
        epochs = [term for term in epochs if term.members.shape[1]]
        processes.sort(key=lambda process: callable(process.basis))

        no_columns = np.empty((len(self.residuals), 0))
        fixed_bases = [process.basis for process in processes if not callable(process.basis)]
        varying_bases = [process.basis for process in processes if callable(process.basis)]
        variance, dense_covariances = _join_priors(processes, probes[:1])
        fixed_delays = [delay for delay in self.delays if not callable(delay)]
        sampled_delays = [delay for delay in self.delays if callable(delay)]
        return ToaNoiseModel(
            parameters=self.parameters,
            residuals=np.asarray(self.residuals - sum(fixed_delays), float),
            timing_model=np.hstack([no_columns, *timing_model]),
            common_basis=common_basis,
            basis=np.hstack([no_columns, *fixed_bases]),
            variance=variance,
            toa_variance=_add(self.toa_variances),
            epochs=sparse.hstack([term.members for term in epochs], "csc") if epochs else None,
            epoch_variance=_join([term.variance for term in epochs]) if epochs else None,
            delay=_as_function(_add(sampled_delays)) if sampled_delays else None,
            varying_basis=_join_bases(varying_bases) if varying_bases else None,
            dense_covariances=dense_covariances,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class PulsarModels:
    """Every pulsar's noise model, before the noise is integrated out.

    Attributes:
        names: the pulsars' names.
        positions: (pulsars, 3) unit vectors towards them.
        tspan: the common process's T, in seconds.
        models: one for each pulsar.
        notes: sentences on what was assumed or ignored in the source.
        process_bins: the bins of the pulsars' processes, where the source gives them, each under
            the name of the process's amplitude.
    """

    names: tuple[str, ...]
    positions: np.ndarray
    tspan: float
    models: tuple[NoiseModel, ...]
    notes: tuple[str, ...] = ()
    process_bins: dict[str, int] = field(default_factory=dict)


def prior_draws(parameters: Sequence[NoiseParameter], count: int) -> np.ndarray:
    """Return the same draws from the parameters' priors on every call: (count, parameters)."""
    quantiles = np.random.default_rng(0).uniform(size=(count, len(parameters)))
    values = np.empty(quantiles.shape)
    for column, parameter in enumerate(parameters):
        values[:, column] = parameter.inverse_cdf(quantiles[:, column])
    return values


def _split_off_fixed_columns(process: GaussianProcess, probes: np.ndarray) -> list[GaussianProcess]:
    """Split a process whose basis is a function into the columns that change and the others."""
    if not callable(process.basis):
        return [process]
    bases = [process.basis(point) for point in probes]
    is_fixed = np.all([(basis == bases[0]).all(axis=0) for basis in bases], axis=0)
    if is_fixed.all():  # some parameter moves a column, in a part of its prior that no probe is in
        return [process]
    if process.covariance is not None:  # correlated columns stay together
        is_fixed[:] = False
    varying = process.select(~is_fixed)
    faster = _as_chromatic_scaling(probes, [basis[:, ~is_fixed] for basis in bases])
    if faster is not None:
        varying = replace(varying, basis=faster)
    return [replace(process, basis=bases[0]).select(is_fixed), varying]


def _as_chromatic_scaling(probes: np.ndarray, bases: list[np.ndarray]) -> PointFunction | None:
    """Return a faster form of a basis whose rows go as (radio frequency)^(-one parameter).

    enterprise computes every sine again for each chromatic index. The scaling is measured between
    the first two probes, and None is returned unless it gives the basis at all the others.
    """
    first_norm = np.linalg.norm(bases[0], axis=1)
    second_norm = np.linalg.norm(bases[1], axis=1)
    is_used = (first_norm > 0) & (second_norm > 0)
    ratio = np.divide(second_norm, first_norm, out=np.ones(len(is_used)), where=is_used)
    first_basis = bases[0]

    def scaled_by(index: int) -> PointFunction:
        start = probes[0, index]
        rate = np.log(ratio) / (probes[1, index] - start)
        return lambda point: first_basis * np.exp(rate * (point[index] - start))[:, None]

    for index in np.flatnonzero(probes[0] != probes[1]):
        candidate = scaled_by(int(index))
        with np.errstate(over="ignore", invalid="ignore"):
            pairs = zip(map(candidate, probes[1:]), bases[1:], strict=True)
            if all(np.allclose(found, basis, rtol=1e-9, atol=0) for found, basis in pairs):
                return candidate
    return None


def _sort_columns(
    process: GaussianProcess,
    probes: np.ndarray,
    timing_model: list[np.ndarray],
    epochs: list[Epochs],
) -> list[GaussianProcess]:
    """Append a process's timing-model and ECORR columns to those lists, and return the rest."""
    if callable(process.basis):
        return [process]
    basis = process.basis
    if basis.shape[1] == 0:
        return []
    is_left = np.asarray(basis.any(axis=0))
    is_flat = is_left & (process.diagonal(probes) >= _FLAT_PRIOR_VARIANCE).all(axis=0)
    timing_model.append(basis[:, is_flat])
    is_left &= ~is_flat

    is_epoch = is_left & ((basis == 0) | (basis == 1)).all(axis=0)
    if process.variance is not None and is_epoch.any():
        variance = _select_columns(process.variance, is_epoch)
        at_probes = _at_points(variance, probes)
        if (at_probes == at_probes[0]).all():
            variance = at_probes[0]
        members = sparse.csc_array(basis[:, is_epoch]).astype(float)
        epochs.append(Epochs(members=members, variance=variance))
        is_left &= ~is_epoch
    return [process.select(is_left)] if is_left.any() else []


def _join_priors(
    processes: list[GaussianProcess], probe: np.ndarray
) -> tuple[ValuesFunction, tuple[DenseCovariance, ...]]:
    """Return the variances of all the columns, and the covariance of each process that has one."""
    variances: list[Term] = [np.empty(0)]
    dense_covariances = []
    start = 0
    for process in processes:
        width = process.diagonal(probe).shape[1]
        variances.append(np.ones(width) if process.variance is None else process.variance)
        if process.covariance is not None:
            columns = slice(start, start + width)
            dense_covariances.append(
                DenseCovariance(columns=columns, covariance=process.covariance)
            )
        start += width
    return _as_function(_join(variances)), tuple(dense_covariances)


def _select_columns(term: Term, is_kept: np.ndarray) -> Term:
    if callable(term):
        return lambda values: term(values)[..., is_kept]
    return term[..., is_kept]


def _at_points(term: Term, values: np.ndarray) -> np.ndarray:
    return term(values) if callable(term) else np.tile(term, (len(values), 1))


def _as_function(term: Term) -> ValuesFunction:
    return lambda values: _at_points(term, values)


def _add(terms: Sequence[Term]) -> Term:
    """Return the sum of some terms, which is a function only if one of them is."""
    fixed = np.asarray(sum(term for term in terms if not callable(term)), float)
    functions = [term for term in terms if callable(term)]
    if not functions:
        return fixed
    return lambda values: sum((function(values) for function in functions), fixed)


def _join(terms: Sequence[Term]) -> Term:
    """Return some terms end to end, which is a function only if one of them is."""
    fixed = [term for term in terms if not callable(term)]
    if len(fixed) == len(terms):
        return np.concatenate(fixed)
    return lambda values: np.hstack([_at_points(term, values) for term in terms])


def _join_bases(bases: Sequence[PointFunction]) -> PointFunction:
    if len(bases) == 1:
        return bases[0]
    return lambda point: np.hstack([basis(point) for basis in bases])
