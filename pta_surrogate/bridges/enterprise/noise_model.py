"""One pulsar's enterprise signals, as a noise model that can be integrated out.

Each signal's own methods give its values, so a user's subclass works as enterprise's do. They are
called on copies: enterprise 3.5.0 caches what a signal returns, and gives a stale φ when an earlier
point comes back. The result is then checked against enterprise's likelihood of that pulsar.
"""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from enterprise.signals import gp_priors, gp_signals, signal_base
from enterprise.signals.parameter import Uniform
from enterprise.signals.signal_base import Signal

from pta_surrogate.bridges.enterprise.noise_parameters import ParameterTable
from pta_surrogate.bridges.enterprise.signals import Pulsar, SignalCollection, signal_label
from pta_surrogate.bridges.enterprise.workarounds import UncachedLnLikelihood
from pta_surrogate.chains.run import amplitude_name
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.fourier import fourier_basis
from pta_surrogate.timing.noise.agreement import CHECKED_POINTS, find_disagreement, points_to_check
from pta_surrogate.timing.noise.model import NoiseModel, ValuesFunction
from pta_surrogate.timing.noise.terms import (
    Epochs,
    GaussianProcess,
    NoiseTerms,
    PointFunction,
    Term,
    prior_draws,
)
from pta_surrogate.timing.noise.unmodelled import OTHER_NOISE_ADVICE

_PROBES = 5  # the prior draws at which a signal's values are inspected
_CHECKED_LOG10_RHO = (-8.0, -6.0)  # the range in which PTAs measure a common process
_SPECTRUM_NAME = "checked_log10_rho"

_CACHE_PREFIX = "_cache_"
_BASIS_CACHE_SUFFIX = "_construct_basis"


def read_noise_model(
    collection: SignalCollection,
    signals: Sequence[Signal],
    pulsar: Pulsar,
    frequencies: np.ndarray,
) -> NoiseModel:
    """Return one pulsar's noise model, or raise if it is not enterprise's to within rounding.

    Args:
        collection: all the pulsar's signals.
        signals: those that are its own noise, which is all but the common process.
        pulsar: the pulsar itself.
        frequencies: (bins,) those that a common process can have, in Hz.
    """
    table = ParameterTable.from_enterprise(param for signal in signals for param in signal.params)
    terms = NoiseTerms(parameters=table.parameters, residuals=collection._residuals)
    for signal in signals:
        _add_signal(terms, _SignalReader(signal, table))
    if not terms.toa_variances:
        raise PulsarError(
            f"{collection.psrname} has no white noise in the PTA. Give it a MeasurementNoise."
        )
    model = terms.to_model(fourier_basis(pulsar.toas, frequencies))

    rng = np.random.default_rng(0)
    log10_rho = rng.uniform(*_CHECKED_LOG10_RHO, size=(CHECKED_POINTS, len(frequencies)))
    points = points_to_check(model, 100**log10_rho)
    ln_likelihood = _enterprise_likelihood(collection, signals, pulsar, frequencies)
    reference = [
        ln_likelihood({**table.at_point(point), _SPECTRUM_NAME: spectrum})
        for point, spectrum in zip(points.values, log10_rho, strict=True)
    ]
    miss = find_disagreement([points], reference)
    if miss is not None:
        labels = ", ".join(sorted({signal_label(signal) for signal in signals}))
        raise PulsarError(
            f"The noise model of {collection.psrname} cannot be taken from the PTA: at draws from "
            f"its priors, it misses enterprise's ln L by {miss:.3g}. One of its signals ({labels}) "
            f"is more than white noise, a Gaussian process or a delay. {OTHER_NOISE_ADVICE}"
        )
    return model


def read_process_bins(signals: Sequence[Signal]) -> dict[str, int]:
    """Return half the columns of each process, as a run records them: by its amplitude's name."""
    bins = {}
    for signal in signals:
        name = amplitude_name(param.name for param in signal.params)
        if name is not None and signal.signal_type == "basis":
            reader = _SignalReader(signal, ParameterTable.from_enterprise(signal.params))
            bins[name] = reader.first_basis.shape[1] // 2
    return bins


class _SignalReader:
    """Gives a signal's values at any points, and leaves the user's own signal as it is."""

    def __init__(self, signal: Signal, table: ParameterTable) -> None:
        self.table = table
        self.probes = prior_draws(table.parameters, _PROBES)
        self.signal = _without_caches(signal)
        # This builds the basis and its labels once, for all the copies to share.
        self.first_basis = self.signal.get_basis(table.at_point(self.probes[0]))

    def call(self, method: str, point: np.ndarray) -> Any:
        """Return what one of the signal's methods gives at one point (parameters,)."""
        signal = _without_caches(self.signal, keep_basis=True)
        return getattr(signal, method)(self.table.at_point(point))

    def point_function(self, method: str) -> PointFunction:
        """Return a method as a function of one point."""
        return lambda point: np.array(self.call(method, point), float)

    def term(self, at_point: PointFunction) -> Term:
        """Return a vector of the signal: its value if nothing is sampled, or else a function."""
        if not self.signal.params:
            return at_point(self.probes[0])
        return lambda values: np.array([at_point(point) for point in values])

    def refusal(self, reason: str) -> PulsarError:
        """Return the error for this signal. ``reason`` continues "The signal X of Y ..."."""
        return PulsarError(
            f"The signal {signal_label(self.signal)} of {self.signal.psrname} {reason}, which "
            f"compressed pulsars cannot hold. {OTHER_NOISE_ADVICE}"
        )


def _without_caches(original: Any, keep_basis: bool = False) -> Any:
    """Return a shallow copy of a signal or a collection that remembers no earlier call."""
    duplicate = copy.copy(original)
    for attribute, value in vars(original).items():
        is_cache = attribute.startswith(_CACHE_PREFIX)
        if is_cache and not (keep_basis and attribute.endswith(_BASIS_CACHE_SUFFIX)):
            delattr(duplicate, attribute)
        elif is_cache or attribute in ("_phi", "_Ns"):  # enterprise writes to these in place
            setattr(duplicate, attribute, value.copy())
    return duplicate


def _add_signal(terms: NoiseTerms, reader: _SignalReader) -> None:
    """Append all that one signal adds to the likelihood. A wideband timing model adds two terms."""
    if np.ptp([reader.call("get_logsignalprior", point) for point in reader.probes]) != 0:
        raise reader.refusal("has sampled parameters in a likelihood term of its own")
    if np.ndim(reader.call("get_delay", reader.probes[0])) > 0:
        terms.delays.append(reader.term(reader.point_function("get_delay")))
    if reader.first_basis is not None:
        terms.processes.append(_gaussian_process(reader))
    white_noise = reader.call("get_ndiag", reader.probes[0])
    if white_noise is None:
        return

    if isinstance(white_noise, gp_signals.MarginalizingNmat):
        terms.timing_model.append(np.asarray(white_noise.Mmat, float))
    elif hasattr(reader.signal, "_get_jvecs"):  # ECORR as a kernel, under any of its methods
        indices, _ = reader.call("_get_jvecs", reader.probes[0])
        variance = reader.term(lambda point: reader.call("_get_jvecs", point)[1])
        terms.epochs.append(Epochs.from_indices(indices, variance, len(terms.residuals)))
    elif isinstance(white_noise, np.ndarray) and white_noise.ndim == 1:
        terms.toa_variances.append(reader.term(reader.point_function("get_ndiag")))
    else:
        raise reader.refusal("is white noise that is neither ECORR nor independent between TOAs")


def _gaussian_process(reader: _SignalReader) -> GaussianProcess:
    basis: np.ndarray | PointFunction = np.asarray(reader.first_basis, float)
    if reader.signal.basis_params:
        basis = reader.point_function("get_basis")
    phi = reader.point_function("get_phi")
    if phi(reader.probes[0]).ndim == 2:
        return GaussianProcess(basis=basis, covariance=phi)
    variance = reader.term(phi)
    if callable(variance):
        variance = _vectorised_variance(reader, expected=variance(reader.probes)) or variance
    return GaussianProcess(basis=basis, variance=variance)


def _vectorised_variance(reader: _SignalReader, expected: np.ndarray) -> ValuesFunction | None:
    """Return φ from one call of the PSD for all points, if that gives ``expected`` at the probes.

    enterprise's power laws, turnovers and free spectra all take columns of values as they stand.
    """
    table = reader.table
    try:
        signal = reader.signal
        selections = [(signal._prior[key], signal._labels[key]) for key in signal._keys]

        def variance(values: np.ndarray) -> np.ndarray:
            params = table.at_points(values)
            blocks = []
            for psd, labels in selections:
                phi = np.reshape(psd(labels, params=params), (-1, len(labels)))
                blocks.append(np.broadcast_to(phi, (len(values), len(labels))))
            return np.hstack(blocks)

        found = variance(reader.probes)
    except Exception:  # whatever a user's PSD raises when it is given arrays
        return None
    is_same = found.shape == expected.shape and np.allclose(found, expected, rtol=1e-10, atol=0)
    return variance if is_same else None


def _enterprise_likelihood(
    collection: SignalCollection,
    signals: Sequence[Signal],
    pulsar: Pulsar,
    frequencies: np.ndarray,
) -> Callable[[dict[str, Any]], float]:
    """Return enterprise's ln L of one pulsar, with a free spectrum as its common process."""
    log10_rho = Uniform(*_CHECKED_LOG10_RHO, size=len(frequencies))(_SPECTRUM_NAME)
    spectrum = gp_priors.free_spectrum(log10_rho=log10_rho)
    common = gp_signals.FourierBasisGP(spectrum, modes=frequencies, name="checked")
    alone = _without_caches(collection)
    for attribute in ("_idx", "_Fmat"):  # they describe the columns of the original's signals
        vars(alone).pop(attribute, None)
    alone._signals = [*map(_without_caches, signals), common(pulsar)]
    alone._set_cache_parameters()
    return UncachedLnLikelihood(signal_base.PTA([alone]))
