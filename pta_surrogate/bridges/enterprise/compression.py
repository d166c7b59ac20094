"""Compressing a user's enterprise ``PTA`` into a ``PulsarArray``.

The array holds FᵀK⁻¹F and FᵀK⁻¹r for each pulsar, where F is the Fourier basis, r the residuals,
and K the covariance of everything that the PTA holds fixed. Beside that it can hold one common
process, and one sampled power-law red noise for each pulsar.
"""

from typing import NamedTuple

import numpy as np
from enterprise.signals import parameter, signal_base
from enterprise.signals.signal_base import Signal
from scipy import linalg

from pta_surrogate.bridges.enterprise.parameters import is_hierarchical, prior_definition
from pta_surrogate.bridges.enterprise.pta import SurrogatePTA
from pta_surrogate.bridges.enterprise.signals import (
    Function,
    SignalCollection,
    UnsupportedSignalError,
    harmonic_frequencies,
    psd_function,
    pulsar_of,
    signal_label,
    sort_signals,
)
from pta_surrogate.chains.columns import list_names
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing import PulsarArray, RedPriors
from pta_surrogate.timing.fourier import fourier_basis
from pta_surrogate.timing.noise.names import printable_name
from pta_surrogate.timing.noise.red import NO_RED_NOISE, RED_NOISE_PARAMETERS
from pta_surrogate.timing.noise.unmodelled import OTHER_NOISE_ADVICE

_DROP_NOISE_ADVICE = "To leave that out, give `drop_noise=True`; no result is then trusted."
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
        other_noise: sampled noise that the array cannot hold.
        other_common: any further common process, which it cannot hold either.
    """

    common: dict[Signal, np.ndarray]
    red: dict[Signal, np.ndarray]
    other_noise: list[Signal]
    other_common: list[Signal]


def compress_pta(pta: signal_base.PTA, drop_noise: bool = False) -> PulsarArray:
    """Compress a PTA. A term that the array cannot hold is refused, unless ``drop_noise``."""
    if isinstance(pta, SurrogatePTA):
        raise PulsarError("A PTA from to_enterprise holds no data. Give the one that it replaced.")
    collections = list(pta._signalcollections)
    names = tuple(collection.psrname for collection in collections)
    roles = _assign_roles(collections)
    _check_can_leave_out(roles, drop_noise)
    left_out = [*roles.other_noise, *roles.other_common]
    dropped_noise = {printable_name(signal_label(signal)) for signal in left_out}

    fourier_signals = roles.common | roles.red
    pulsars = {signal.psrname: pulsar_of(signal) for signal in fourier_signals}
    if pulsars.keys() != set(names):
        raise PulsarError("The PTA has no common process, so it has no T. Give the run's own PTA.")
    lowest_frequency = next(iter(fourier_signals.values()))[0]
    if _has_own_red_frequencies(roles, lowest_frequency):
        if not (drop_noise and roles.common):
            raise PulsarError(
                "The PTA's red noise has frequencies of its own, as with each pulsar's own Tspan "
                f"or number of bins, and the compressed form holds one set. {OTHER_NOISE_ADVICE} "
                f"{_DROP_NOISE_ADVICE}"
            )
        dropped_noise.add("red_components")

    bins = max(len(f) // 2 for f in fourier_signals.values())
    frequencies = lowest_frequency * np.arange(1, bins + 1)
    not_in_covariance = {*fourier_signals, *left_out}
    grams = []
    projections = []
    for collection in collections:
        basis = fourier_basis(pulsars[collection.psrname].toas, frequencies)
        gram, projection = _compress_pulsar(collection, basis, not_in_covariance)
        grams.append(gram)
        projections.append(projection)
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
    try:
        signals = sort_signals(collections)
        processes = sorted(signals.common, key=_priority_as_main_process, reverse=True)
        main_process = processes[0] if processes else []
        common = {signal: harmonic_frequencies(signal) for signal in main_process}
    except UnsupportedSignalError as error:
        raise PulsarError(
            f"{error.problem}, which the compressed form cannot hold. Build the PTA without it. "
            f"{OTHER_NOISE_ADVICE}"
        ) from error
    _check_constants_are_set(signals.noise)
    sampled_noise = [signal for signal in signals.noise if signal.params]
    red = _find_red_noise(sampled_noise)
    return _SignalRoles(
        common=common,
        red=red,
        other_noise=[signal for signal in sampled_noise if signal not in red],
        other_common=[signal for process in processes[1:] for signal in process],
    )


def _priority_as_main_process(process: list[Signal]) -> tuple[bool, bool]:
    """Return a key that puts a free spectrum first, and then any process that is sampled."""
    names = [param.name for param in process[0].params]
    is_free_spectrum = any("log10_rho" in name for name in names)
    return is_free_spectrum, bool(names)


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
    """Refuse the signals that the array cannot hold, unless they can and may be dropped."""
    white = {
        signal_label(signal) for signal in roles.other_noise if signal.signal_type == "white noise"
    }
    if white:
        raise PulsarError(
            f"The PTA samples {list_names(white)}, and the compressed form needs fixed white "
            f"noise. {OTHER_NOISE_ADVICE}"
        )
    if drop_noise:
        return
    reasons = []
    if roles.other_noise:
        reasons.append(
            f"The PTA samples {_list_labels(roles.other_noise)}, and the compressed form holds "
            "only one power-law red noise for each pulsar, with uniform priors, beside fixed terms."
        )
    if roles.other_common:
        reasons.append(
            f"The PTA has {_list_labels(roles.other_common)} beside its main common process, and "
            "the compressed form holds only one."
        )
    if reasons:
        raise PulsarError(" ".join([*reasons, OTHER_NOISE_ADVICE, _DROP_NOISE_ADVICE]))


def _list_labels(signals: list[Signal]) -> str:
    return ", ".join(sorted({signal_label(signal) for signal in signals}))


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
    """Return the priors of a PSD's log10 A and γ, or None if the array cannot hold its priors."""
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


def _has_own_red_frequencies(roles: _SignalRoles, lowest_frequency: float) -> bool:
    """Return whether the pulsars' red noise differs in its number of bins, or in its T."""
    column_counts = {len(f) for f in roles.red.values()}
    every_f = [*roles.common.values(), *roles.red.values()]
    return len(column_counts) > 1 or any(abs(f[0] / lowest_frequency - 1) > 1e-9 for f in every_f)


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
    delays = [signal.get_delay({}) for signal in fixed if signal.signal_type == "deterministic"]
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
