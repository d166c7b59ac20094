"""The common process of an enterprise model, once it is known to suit a chain."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from enterprise.signals import parameter, signal_base

from pta_surrogate.bridges.conventions import notes_on_bins, resize_to_bins
from pta_surrogate.bridges.enterprise.matching import check_orf, fourier_frequencies, psd_function
from pta_surrogate.bridges.enterprise.randomness import seeded
from pta_surrogate.bridges.enterprise.signals import label, refusal, sort_signals
from pta_surrogate.bridges.stand_ins import PREFIX, stand_in_pulsars
from pta_surrogate.errors import ModelError, OrfError
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.plain_call import USERS_FAILURES, agree

_PROBES = 24
_SIGNALS = (signal_base.MetaSignal, signal_base.MetaCollection)


@dataclass(frozen=True, eq=False)
class CommonProcess:
    """Attributes:
    terms: each signal's enterprise ``Function``, and the frequencies that it is called with.
    parameters, constants: enterprise's own objects, under their names.
    chain: the chain that it suits.
    notes: what was dropped or assumed, in sentences.
    noise: the priors of the noise model that was dropped; None if the model had none.
    """

    terms: tuple[tuple[Any, np.ndarray], ...]
    parameters: dict[str, Any]
    constants: dict[str, Any]
    setup: SpectrumSetup
    notes: tuple[str, ...]
    noise: frozenset[str] | None

    def variance(self, values: Mapping[str, Any]) -> np.ndarray:
        """ρ² (bins,), by enterprise's own PSD functions. Parameters with a first axis are kept."""
        total = np.zeros(bins := self.setup.bins)
        for function, f in self.terms:
            phi = np.asarray(function(f.copy(), params=values))  # it may change f in place
            if len(self.terms) == 1 and phi.shape == (2 * bins,):  # the usual case, at once
                return phi[::2].astype(float)
            phi = phi if phi.shape == f.shape else phi.reshape(-1, len(f))
            total = total + resize_to_bins(np.where(phi < 0, np.nan, phi)[..., ::2], bins)
        return total

    def check_suits(self, setup: SpectrumSetup) -> None:
        own = self.setup.orf
        if (setup.bins, setup.tspan, setup.orf) != (
            self.setup.bins,
            self.setup.tspan,
            own,
        ):
            raise OrfError(
                "This model was taken from enterprise for a surrogate with other bins or another "
                "ORF. Give the enterprise signal or PTA itself.",
                own,
            )


def native_source(model: Model) -> Model | CommonProcess:
    return model.origin if isinstance(model.origin, CommonProcess) else model


def is_enterprise_model(model: object) -> bool:
    return isinstance(model, (signal_base.PTA, *_SIGNALS)) or isinstance(type(model), _SIGNALS[1])


def common_process(model: Any, setup: SpectrumSetup) -> CommonProcess:
    """From a PTA, one pulsar's model, a signal or a sum of signals."""
    collections = _collections(model, setup.tspan)
    signals = sort_signals(collections)
    if not signals.common and isinstance(model, _SIGNALS):
        raise ModelError(
            "The signal has no common process: all its parameters belong to single pulsars. Name "
            "each one to share it, as in parameter.Uniform(-18, -11)('gw_log10_A')."
        )
    with seeded(0):  # a phase-shifted basis draws its shifts, and may reseed the generator
        frequencies = [[fourier_frequencies(s, setup) for s in group] for group in signals.common]
    firsts = [group[0] for group in signals.common]
    notes = _noise_note(signals.noise)
    notes += check_orf(firsts, setup) if firsts else ["The model has no common process."]
    for components in sorted({len(f[0]) // 2 for f in frequencies}):
        notes += notes_on_bins(components, setup.bins)
    notes += _pulsars_note(collections, setup)

    parameters, constants = _parameters(signals.common)
    probes = _prior_draws(parameters)
    for group, each in zip(signals.common, frequencies, strict=True):
        _check_spectrum(group, each, probes)
    noise = frozenset(str(p).replace(s.psrname, "") for s in signals.noise for p in s.params)
    return CommonProcess(
        terms=tuple((psd_function(s), f[0]) for s, f in zip(firsts, frequencies, strict=True)),
        parameters=parameters,
        constants=constants,
        setup=setup,
        notes=tuple(notes),
        noise=noise if signals.noise else None,
    )


def _collections(model: Any, tspan: float) -> list[Any]:
    if isinstance(model, signal_base.PTA):
        return list(model._signalcollections)
    if not isinstance(model, _SIGNALS):
        return [model]
    if isinstance(model, signal_base.MetaSignal):
        model = signal_base.SignalCollection([model])
    # Given no Tspan, a correlated signal's class pools the TOAs of every pulsar that it meets.
    pools = [
        getattr(signal, name, []) for signal in model._metasignals for name in ("_Tmin", "_Tmax")
    ]
    earlier = [pool.copy() for pool in pools]
    try:
        for pool in pools:
            pool.clear()
        collections = [model(pulsar) for pulsar in stand_in_pulsars(tspan, 3)]
        for signal in (s for collection in collections for s in collection._signals):
            if hasattr(signal, "_Tmin"):
                signal.get_basis()
    finally:
        for pool, held in zip(pools, earlier, strict=True):
            pool[:] = held
    return collections


def _parameters(common: list[list[Any]]) -> tuple[dict[str, Any], dict[str, Any]]:
    free: dict[str, Any] = {}
    constants = {}
    for signal in (signal for group in common for signal in group):
        for held in signal._params.values():
            if not isinstance(held, parameter.ConstantParameter):
                for p in held.params:  # itself, and its prior's own parameters
                    if str(free.setdefault(p.name, p)) != str(p):
                        raise ModelError(
                            f"One name has two priors: {free[p.name]} and {p}. Give each signal "
                            "its own name."
                        )
            elif held.value is None:
                raise ModelError(
                    f"The constant {held.name} has no value. Call set_default_params on the PTA "
                    "first, or give Constant a value."
                )
            elif signal.psrname not in held.name:
                constants[held.name] = held
    return dict(sorted(free.items())), constants


def _prior_draws(parameters: dict[str, Any]) -> list[dict[str, Any]]:
    for p in parameters.values():
        if p._sampler is None:
            raise ModelError(
                f"The prior of {p.name} cannot be drawn from. Give its UserParameter a sampler."
            )
    with seeded(0):
        return [parameter.sample(list(parameters.values())) for _ in range(_PROBES)]


def _check_spectrum(
    group: list[Any], frequencies: list[np.ndarray], probes: list[dict[str, Any]]
) -> None:
    """φ must be one valid variance for each bin, and the same in every pulsar."""
    first = group[0]
    try:
        with np.errstate(all="ignore"):
            phi, *others = [
                _at_probes(signal, f, probes) for signal, f in zip(group, frequencies, strict=True)
            ]
            repeated = _at_probes(first, frequencies[0], probes)
    except USERS_FAILURES as error:  # the user's own code
        raise ModelError(
            f"The PSD of {label(first)} fails: {type(error).__name__}: {error}. Mend it."
        ) from error
    if phi.shape[1:] != frequencies[0].shape:
        raise refusal(first, f"has φ of shape {phi.shape[1:]}, not one variance for each column")
    if (invalid := ~(phi >= 0).all(axis=1)).any():
        at = ", ".join(f"{k}={np.round(v, 4)}" for k, v in probes[np.argmax(invalid)].items())
        raise ModelError(
            f"The PSD of {label(first)} is NaN or negative at {at or 'its fixed parameters'}. "
            "Mend it, or keep its parameters to where the power is valid."
        )
    if not agree(phi, repeated):
        raise ModelError(
            f"The PSD of {label(first)} is not deterministic: two calls with the same values gave "
            "different spectra. Make each random quantity a parameter with a prior."
        )
    if not np.allclose(phi[:, ::2], phi[:, 1::2], rtol=1e-9, atol=0):
        raise refusal(first, "gives a bin's sine and cosine different variances")
    if not all(o.shape == phi.shape and np.allclose(o, phi, rtol=1e-6, atol=0) for o in others):
        raise refusal(first, "has a spectrum that differs between pulsars")


def _at_probes(signal: Any, f: np.ndarray, probes: list[dict[str, Any]]) -> np.ndarray:
    """Return φ at each probe. The PSD may change f in place, or use one array for every result."""
    function = psd_function(signal)
    return np.array([np.array(function(f.copy(), params=values), float) for values in probes])


def _noise_note(noise: list[Any]) -> list[str]:
    sampled = [signal for signal in noise if signal.params]
    if not sampled:
        return []
    count = len({name for signal in sampled for name in signal.param_names})
    return [
        f"Dropped {count} per-pulsar noise parameters "
        f"({', '.join(dict.fromkeys(map(label, sampled)))}): the surrogate has integrated out the "
        "noise model of the chain's own run."
    ]


def _pulsars_note(collections: list[Any], setup: SpectrumSetup) -> list[str]:
    real = not collections[0].psrname.startswith(PREFIX)
    if real and setup.n_pulsars not in (None, len(collections)):
        return [
            f"The model is built on {len(collections)} pulsars, but is scored on the data of the "
            f"chain's {setup.n_pulsars}."
        ]
    return []
