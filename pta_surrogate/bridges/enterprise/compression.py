"""Reading a user's enterprise ``PTA``, for compression.

If its only sampled noise is a power law in the array's own bins, each pulsar reduces at once to
FᵀK⁻¹F and FᵀK⁻¹r, where F is the Fourier basis, r the residuals, and K the covariance of all that
the PTA holds fixed. Any other noise goes to ``noise_model``, and is then integrated out.
"""

from typing import NamedTuple

import numpy as np
from enterprise.signals import parameter, signal_base
from enterprise.signals.signal_base import Signal
from scipy import linalg

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate.bridges.enterprise.noise_model import read_noise_model, read_process_bins
from pta_surrogate.bridges.enterprise.parameters import is_hierarchical, prior_definition
from pta_surrogate.bridges.enterprise.pta import SurrogatePTA
from pta_surrogate.bridges.enterprise.shared_signals import sort_own_and_common
from pta_surrogate.bridges.enterprise.signals import (
    Function,
    SignalCollection,
    UnsupportedSignalError,
    harmonic_frequencies,
    psd_function,
    pulsar_of,
    signal_label,
)
from pta_surrogate.chains.columns import list_names
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing import PulsarArray, RedPriors
from pta_surrogate.timing.fourier import fourier_basis
from pta_surrogate.timing.noise.names import printable_name
from pta_surrogate.timing.noise.red import NO_RED_NOISE, RED_NOISE_PARAMETERS
from pta_surrogate.timing.noise.terms import PulsarModels
from pta_surrogate.timing.noise.unmodelled import OTHER_NOISE_ADVICE

_NO_COMMON_PROCESS = "The PTA has no common process, so it has no T. Give the run's own PTA."
_SAME_FREQUENCY = 1e-9  # the relative difference that rounding can explain
_TRIAL_FRACTIONS = (0.3, 0.8)  # of the way across its priors, where a PSD must be a power law


class _Bounds(NamedTuple):
    """The prior of a red-noise parameter. Equal bounds fix its value."""

    low: float
    high: float
    is_linear_exp: bool = False


class _SignalRoles(NamedTuple):
    """What becomes of each of a PTA's signals. One that is not here is fixed, and goes into K.

    Attributes:
        common: the main common process in each pulsar, with its columns' frequencies.
        red: each pulsar's power-law red noise, with its columns' frequencies.
        other_noise: every pulsar's other sampled noise.
        other_common: any further common process, which the array cannot hold.
    """

    common: dict[Signal, np.ndarray]
    red: dict[Signal, np.ndarray]
    other_noise: list[Signal]
    other_common: list[Signal]


def read_pta(
    pta: signal_base.PTA, *, bins: int | None, drop_noise: bool, advance: Advance = no_progress
) -> PulsarArray | PulsarModels:
    """Return a PTA's compressed pulsars, or else their noise models, to be integrated out.

    Args:
        pta: the PTA. What its pulsars share, beside one common process, is refused.
        bins: the most bins that a common process can have; by default, those of the PTA's.
        drop_noise: leave out a second common process, and all sampled noise but the red noise.
        advance: is told the fraction of the pulsars that are done.
    """
    if isinstance(pta, SurrogatePTA):
        raise PulsarError("A PTA from to_enterprise holds no data. Give the one that it replaced.")
    collections = list(pta._signalcollections)
    roles = _assign_roles(collections)
    _check_can_leave_out(roles, drop_noise)
    has_own_frequencies = _has_own_red_frequencies(roles)
    if has_own_frequencies and not roles.common:
        raise PulsarError(_NO_COMMON_PROCESS)
    if drop_noise or not (roles.other_noise or has_own_frequencies):
        return _compress_with_red_noise(collections, roles, bins, advance)
    if not roles.common:
        raise PulsarError(_NO_COMMON_PROCESS)
    return _read_noise_models(collections, roles, bins, advance)


def _read_noise_models(
    collections: list[SignalCollection], roles: _SignalRoles, bins: int | None, advance: Advance
) -> PulsarModels:
    pulsars = {signal.psrname: pulsar_of(signal) for signal in roles.common}
    lowest_frequencies = [f[0] for f in roles.common.values()]
    if not np.allclose(lowest_frequencies, lowest_frequencies[0], rtol=_SAME_FREQUENCY, atol=0):
        raise PulsarError(
            f"The common process {signal_label(next(iter(roles.common)))} has another T in each "
            "pulsar. Build it with the Tspan of the whole array."
        )
    bins = bins or max(len(f) // 2 for f in roles.common.values())
    frequencies = lowest_frequencies[0] * np.arange(1, bins + 1)
    models = []
    for collection in collections:
        own = [signal for signal in collection._signals if signal not in roles.common]
        models.append(read_noise_model(collection, own, pulsars[collection.psrname], frequencies))
        advance(len(models) / len(collections))
    names = tuple(collection.psrname for collection in collections)
    return PulsarModels(
        names=names,
        positions=np.array([pulsars[name].pos for name in names], float),
        tspan=float(1 / frequencies[0]),
        models=tuple(models),
        process_bins=read_process_bins([*roles.red, *roles.other_noise]),
    )


def _compress_with_red_noise(
    collections: list[SignalCollection], roles: _SignalRoles, bins: int | None, advance: Advance
) -> PulsarArray:
    """Compress pulsars whose only sampled noise is the red noise, leaving out any other."""
    names = tuple(collection.psrname for collection in collections)
    left_out = [*roles.other_noise, *roles.other_common]
    dropped_noise = {printable_name(signal_label(signal)) for signal in left_out}
    if _has_own_red_frequencies(roles):
        dropped_noise.add("red_components")

    fourier_signals = roles.common | roles.red
    pulsars = {signal.psrname: pulsar_of(signal) for signal in fourier_signals}
    if pulsars.keys() != set(names):
        raise PulsarError(_NO_COMMON_PROCESS)
    lowest_frequency = next(iter(fourier_signals.values()))[0]
    bins = max([bins or 1, *(len(f) // 2 for f in fourier_signals.values())])
    frequencies = lowest_frequency * np.arange(1, bins + 1)
    not_in_covariance = {*fourier_signals, *left_out}
    grams = []
    projections = []
    for collection in collections:
        basis = fourier_basis(pulsars[collection.psrname].toas, frequencies)
        gram, projection = _compress_pulsar(collection, basis, not_in_covariance)
        grams.append(gram)
        projections.append(projection)
        advance(len(grams) / len(collections))
    return PulsarArray(
        names=names,
        positions=np.array([pulsars[name].pos for name in names], float),
        tspan=float(1 / lowest_frequency),
        gram=np.array(grams),
        projection=np.array(projections),
        red=_red_priors(roles.red, names),
        dropped_noise=tuple(sorted(dropped_noise)),
    )


def _assign_roles(collections: list[SignalCollection]) -> _SignalRoles:
    signals = sort_own_and_common(collections)
    _check_constants_are_set(signals.own)
    sampled_noise = [signal for signal in signals.own if signal.params]
    red = _find_red_noise(sampled_noise)
    return _SignalRoles(
        common=signals.common,
        red=red,
        other_noise=[signal for signal in sampled_noise if signal not in red],
        other_common=signals.other_common,
    )


def _check_constants_are_set(signals: list[Signal]) -> None:
    unset = {
        param.name
        for signal in signals
        for param in signal._params.values()
        if isinstance(param, parameter.ConstantParameter) and param.value is None
    }
    if unset:
        raise PulsarError(
            f"The PTA has no value of {list_names(unset)}. Build it with its noisedict, or call "
            "set_default_params."
        )


def _check_can_leave_out(roles: _SignalRoles, drop_noise: bool) -> None:
    """Refuse a second common process unless it is to be dropped, and white noise if it is."""
    white = {
        signal_label(signal) for signal in roles.other_noise if signal.signal_type == "white noise"
    }
    if white and drop_noise:
        raise PulsarError(
            f"The PTA samples {list_names(white)}, and `drop_noise=True` needs fixed white noise. "
            "Leave that option out, and all of each pulsar's noise is modelled."
        )
    if roles.other_common and not drop_noise:
        labels = ", ".join(sorted({signal_label(signal) for signal in roles.other_common}))
        raise PulsarError(
            f"The PTA has {labels} beside its main common process, and compressed pulsars hold "
            f"only one. Build the PTA without it. {OTHER_NOISE_ADVICE} To leave it out, with all "
            "sampled noise but the red noise, give `drop_noise=True`; no result is then trusted."
        )


def _find_red_noise(sampled_noise: list[Signal]) -> dict[Signal, np.ndarray]:
    """Return each pulsar's power-law red noise, with its frequencies.

    Of two in one pulsar, the one that has the usual name is taken.
    """
    red: dict[Signal, np.ndarray] = {}
    pulsars_with_red_noise = set()
    for signal in sorted(sampled_noise, key=lambda signal: signal_label(signal) != "red_noise"):
        f = _power_law_frequencies(signal)
        if f is not None and signal.psrname not in pulsars_with_red_noise:
            red[signal] = f
            pulsars_with_red_noise.add(signal.psrname)
    return red


def _power_law_frequencies(signal: Signal) -> np.ndarray | None:
    """Return a signal's frequencies if its values show a power law in the plain Fourier basis."""
    if signal.signal_type != "basis" or not hasattr(signal, "_bases"):
        return None
    try:
        f = harmonic_frequencies(signal)
    except UnsupportedSignalError:
        return None
    function = psd_function(signal)
    priors = _power_law_bounds(function)
    if priors is None:
        return None
    power_law = RedPriors.default(1, len(f) // 2)
    for fraction in _TRIAL_FRACTIONS:
        point = np.array([prior.low + fraction * (prior.high - prior.low) for prior in priors])
        values = {
            function._params[key].name: value
            for key, value in zip(RED_NOISE_PARAMETERS, point, strict=True)
            if key in function._params
        }
        expected = np.repeat(power_law.variance(point, f[::2]), 2)
        if not np.allclose(function(f, params=values), expected, rtol=1e-6, atol=0):
            return None
    return f


def _power_law_bounds(function: Function) -> list[_Bounds] | None:
    """Return the priors of a PSD's log10 A and γ, or None if ``RedPriors`` cannot hold them."""
    if not function._params.keys() <= set(RED_NOISE_PARAMETERS):
        return None
    priors = []
    for key in RED_NOISE_PARAMETERS:
        bounds = _bounds_of_argument(function, key)
        if bounds is None:
            return None
        priors.append(bounds)
    return priors


def _bounds_of_argument(function: Function, key: str) -> _Bounds | None:
    param = function._params.get(key)
    if param is None or isinstance(param, parameter.ConstantParameter):
        value = function._defaults.get(key) if param is None else param.value
        return None if value is None else _Bounds(low=float(value), high=float(value))
    density, arguments = prior_definition(param)
    is_linear_exp = density is parameter.LinearExpPrior and key == "log10_A"
    has_known_prior = is_linear_exp or density is parameter.UniformPrior
    if param.size or is_hierarchical(param) or not has_known_prior:
        return None
    return _Bounds(
        low=float(arguments["pmin"]), high=float(arguments["pmax"]), is_linear_exp=is_linear_exp
    )


def _has_own_red_frequencies(roles: _SignalRoles) -> bool:
    """Return whether the pulsars' red noise differs in its number of bins, or in its T."""
    column_counts = {len(f) for f in roles.red.values()}
    every_f = [*roles.common.values(), *roles.red.values()]
    has_own_span = any(abs(f[0] / every_f[0][0] - 1) > _SAME_FREQUENCY for f in every_f)
    return len(column_counts) > 1 or has_own_span


def _red_priors(red: dict[Signal, np.ndarray], pulsar_names: tuple[str, ...]) -> RedPriors:
    bounds = {signal.psrname: _power_law_bounds(psd_function(signal)) for signal in red}
    no_red_noise = [_Bounds(low=value, high=value) for value in NO_RED_NOISE]
    priors = [bounds.get(name) or no_red_noise for name in pulsar_names]
    return RedPriors(
        low=np.array([[amplitude.low, gamma.low] for amplitude, gamma in priors]),
        high=np.array([[amplitude.high, gamma.high] for amplitude, gamma in priors]),
        linear=np.array([amplitude.is_linear_exp for amplitude, _ in priors]),
        bins=max((len(f) // 2 for f in red.values()), default=1),
    )


def _compress_pulsar(
    collection: SignalCollection, basis: np.ndarray, not_in_covariance: set[Signal]
) -> tuple[np.ndarray, np.ndarray]:
    """Return one pulsar's FᵀK⁻¹F and FᵀK⁻¹r.

    enterprise gives the products under the white noise N. Each fixed process, with basis B and
    prior Φ, is folded in by Woodbury's identity: K⁻¹ = N⁻¹ - N⁻¹B (BᵀN⁻¹B + Φ⁻¹)⁻¹ BᵀN⁻¹.
    """
    fixed = [signal for signal in collection._signals if signal not in not_in_covariance]
    processes = [signal for signal in fixed if signal.signal_type == "basis"]
    delays = [signal.get_delay({}) for signal in fixed]  # a wideband timing model has one too
    residuals = collection._residuals - sum(delays)
    columns = np.column_stack([basis, residuals, *(signal.get_basis({}) for signal in processes)])
    products = np.asarray(collection.get_ndiag({}).solve(columns, left_array=columns), float)

    kept = basis.shape[1] + 1  # the columns of F, and r
    if processes:
        inverse_phi = linalg.block_diag(*(_inverse_phi(signal) for signal in processes))
        precision = products[kept:, kept:] + inverse_phi
        scale = precision.diagonal() ** -0.5  # the columns differ by many orders of magnitude
        cross = products[kept:, :kept] * scale[:, None]
        solved = np.linalg.solve(precision * np.outer(scale, scale), cross)
        products = products[:kept, :kept] - cross.T @ solved
    gram = products[:-1, :-1]
    return (gram + gram.T) / 2, products[:-1, -1]


def _inverse_phi(signal: Signal) -> np.ndarray:
    phi = np.asarray(signal.get_phi({}), float)
    return np.diag(1 / phi) if phi.ndim == 1 else np.linalg.inv(phi)
