"""Compressing a user's enterprise ``PTA``. Whatever it holds fixed goes into the covariance."""

from typing import Any

import numpy as np
from enterprise.signals import parameter
from scipy import linalg

from pta_surrogate.bridges.enterprise.matching import harmonic_frequencies, psd_function, pulsar_of
from pta_surrogate.bridges.enterprise.priors import definition
from pta_surrogate.bridges.enterprise.pta import SurrogatePTA
from pta_surrogate.bridges.enterprise.signals import label, sort_signals
from pta_surrogate.chains.columns import listed
from pta_surrogate.errors import ModelError, PulsarError
from pta_surrogate.timing import PulsarArray, RedPriors
from pta_surrogate.timing.noise_names import printable_name
from pta_surrogate.timing.red_noise import NONE, PARAMETERS
from pta_surrogate.timing.white_noise import ANY_NOISE

_DROP = "To leave that out, give drop_noise=True; no result is then trusted."


def compress_pta(pta: Any, drop_noise: bool = False) -> PulsarArray:
    """Compress a PTA. A term that the array cannot hold is refused, unless ``drop_noise``."""
    if isinstance(pta, SurrogatePTA):
        raise PulsarError("A PTA from to_enterprise holds no data. Give the one that it replaced.")
    collections = list(pta._signalcollections)
    try:
        signals = sort_signals(collections)
        # The process that the run measures is its free spectrum, or else one that it samples.
        processes = sorted(signals.common, key=_is_measured, reverse=True)
        common = {
            signal: harmonic_frequencies(signal) for group in processes[:1] for signal in group
        }
    except ModelError as error:
        reason = str(error).partition(", so a free")[0].partition(". Build")[0]
        raise PulsarError(
            f"{reason}, which the compressed form cannot hold. Build the PTA without it. "
            f"{ANY_NOISE}"
        ) from error
    _check_constants(signals.noise)
    sampled = [signal for signal in signals.noise if signal.params]
    red = _red_noise_among(sampled)
    other_noise = [signal for signal in sampled if signal not in red]
    other_common = [signal for group in processes[1:] for signal in group]
    _check_left_out(other_noise, other_common, drop_noise)
    left_out = [*other_noise, *other_common]
    dropped_noise = {printable_name(label(signal)) for signal in left_out}

    fourier = common | red
    if {signal.psrname for signal in fourier} != {held.psrname for held in collections}:
        raise PulsarError("The PTA has no common process, so it has no T. Give the run's own PTA.")
    first = next(iter(fourier.values()))[0]
    red_bins = {len(f) // 2 for f in red.values()}
    if len(red_bins) > 1 or any(abs(f[0] / first - 1) > 1e-9 for f in fourier.values()):
        if not (drop_noise and common):
            raise PulsarError(
                "The PTA's red noise has frequencies of its own, as with each pulsar's own Tspan "
                f"or number of bins, and the compressed form holds one set. {ANY_NOISE} {_DROP}"
            )
        dropped_noise.add("red_components")
    bins = max(len(f) // 2 for f in fourier.values())
    f = np.repeat(first * np.arange(1, bins + 1), 2)
    pulsars = {signal.psrname: pulsar_of(signal) for signal in fourier}
    skipped = {*fourier, *left_out}
    tables = np.array([_table(c, pulsars[c.psrname].toas, f, skipped) for c in collections])
    bounds = {signal.psrname: _bounds(signal) for signal in red}
    priors = np.array([bounds.get(c.psrname) or [(v, v, False) for v in NONE] for c in collections])
    return PulsarArray(
        names=tuple(held.psrname for held in collections),
        positions=np.array([pulsars[held.psrname].pos for held in collections], float),
        tspan=float(1 / first),
        gram=(tables[..., :-1] + tables[..., :-1].transpose(0, 2, 1)) / 2,
        projection=tables[..., -1],
        red=RedPriors(
            priors[..., 0], priors[..., 1], priors[:, 0, 2] > 0, max(red_bins, default=1)
        ),
        dropped_noise=tuple(sorted(dropped_noise)),
    )


def _is_measured(process: list[Any]) -> tuple[bool, bool]:
    """Tell whether a common process is a free spectrum, and whether it is sampled at all."""
    names = [held.name for held in process[0].params]
    return any("log10_rho" in name for name in names), bool(names)


def _red_noise_among(sampled: list[Any]) -> dict[Any, np.ndarray]:
    """Return each pulsar's power-law red noise, with its frequencies. A second one is left out."""
    red: dict[Any, np.ndarray] = {}
    owners = set()
    for signal in sorted(sampled, key=lambda signal: label(signal) != "red_noise"):
        f = _red_frequencies(signal)
        if f is not None and signal.psrname not in owners:
            red[signal] = f
            owners.add(signal.psrname)
    return red


def _check_left_out(noise: list[Any], common: list[Any], drop_noise: bool) -> None:
    """Refuse the signals that the array cannot hold, unless they can and may be dropped."""
    white = {label(signal) for signal in noise if signal.signal_type == "white noise"}
    if white:
        raise PulsarError(
            f"The PTA samples {listed(white)}, and the compressed form needs fixed white noise. "
            f"{ANY_NOISE}"
        )
    if drop_noise:
        return
    reasons = []
    if noise:
        reasons.append(
            f"The PTA samples {_labels(noise)}, and the compressed form holds only one power-law "
            "red noise for each pulsar, with uniform priors, beside fixed terms."
        )
    if common:
        reasons.append(
            f"The PTA has {_labels(common)} beside its main common process, and the compressed "
            "form holds only one."
        )
    if reasons:
        raise PulsarError(" ".join([*reasons, ANY_NOISE, _DROP]))


def _labels(signals: list[Any]) -> str:
    return ", ".join(sorted({label(signal) for signal in signals}))


def _check_constants(signals: list[Any]) -> None:
    held = (p for signal in signals for p in signal._params.values())
    if unset := {
        p.name for p in held if isinstance(p, parameter.ConstantParameter) and p.value is None
    }:
        raise PulsarError(
            f"The PTA has no value of {listed(unset)}. Build it with its noisedict, or call "
            "set_default_params."
        )


def _red_frequencies(signal: Any) -> np.ndarray | None:
    """Those of a signal that is a power law in the plain Fourier basis, by its values."""
    if signal.signal_type != "basis" or not hasattr(signal, "_bases"):
        return None
    try:
        f = harmonic_frequencies(signal)
    except ModelError:
        return None
    if not (bounds := _bounds(signal)):
        return None
    function, model = psd_function(signal), RedPriors.default(1, len(f) // 2)
    for share in (0.3, 0.8):
        values = np.array([low + share * (high - low) for low, high, _ in bounds])
        named = {
            function._params[k].name: v
            for k, v in zip(PARAMETERS, values, strict=True)
            if k in function._params
        }
        expected = np.repeat(model.variance(values, f[::2]), 2)
        if not np.allclose(function(f, params=named), expected, rtol=1e-6, atol=0):
            return None
    return f


def _bounds(signal: Any) -> list[tuple[float, float, bool]] | None:
    """For log10 A and γ: the bounds, and whether the prior is LinearExp."""
    function, found = psd_function(signal), []
    if not function._params.keys() <= set(PARAMETERS):
        return None
    for key in PARAMETERS:
        held = function._params.get(key)
        if held is None or isinstance(held, parameter.ConstantParameter):
            if (value := function._defaults.get(key) if held is None else held.value) is None:
                return None
            found.append((float(value), float(value), False))
            continue
        density, given = definition(held)
        linear = density is parameter.LinearExpPrior and key == "log10_A"
        if held.size or len(held.params) > 1 or not (linear or density is parameter.UniformPrior):
            return None
        found.append((float(given["pmin"]), float(given["pmax"]), linear))
    return found


def _table(collection: Any, toas: np.ndarray, f: np.ndarray, skipped: set[Any]) -> np.ndarray:
    """FᵀK⁻¹F beside FᵀK⁻¹r. enterprise gives the white part; the fixed bases are folded in here."""
    angles = 2 * np.pi * np.outer(toas, f[::2]).astype(float)
    basis = np.stack([np.sin(angles), np.cos(angles)], axis=-1).reshape(len(toas), -1)
    kept = [signal for signal in collection._signals if signal not in skipped]
    fixed = [signal for signal in kept if signal.signal_type == "basis"]
    delays = [signal.get_delay({}) for signal in kept if signal.signal_type == "deterministic"]
    residuals = collection._residuals - sum(delays)
    columns = np.column_stack([basis, residuals, *(signal.get_basis({}) for signal in fixed)])
    products = np.asarray(collection.get_ndiag({}).solve(columns, left_array=columns), float)
    n = len(f) + 1
    if fixed:
        phis = [np.asarray(signal.get_phi({}), float) for signal in fixed]
        inverse = linalg.block_diag(
            *(np.diag(1 / p) if p.ndim == 1 else np.linalg.inv(p) for p in phis)
        )
        inner = products[n:, n:] + inverse
        scale = inner.diagonal() ** -0.5
        cross = products[n:, :n] * scale[:, None]
        products = products[:n, :n] - cross.T @ np.linalg.solve(
            inner * np.outer(scale, scale), cross
        )
    return products[: n - 1, :n]
