"""The common process of an enterprise model, checked against a likelihood's bins and ORF."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeGuard

import numpy as np
from enterprise.signals import parameter, signal_base
from enterprise.signals.parameter import ConstantParameter, Parameter
from enterprise.signals.signal_base import Signal

from pta_surrogate.bridges.conventions import notes_on_bins, resize_to_bins
from pta_surrogate.bridges.enterprise.parameters import Numbers, seeded
from pta_surrogate.bridges.enterprise.signals import (
    Function,
    SignalCollection,
    harmonic_frequencies,
    orf_of,
    psd_function,
    signal_label,
    sort_signals,
    unsupported_signal,
)
from pta_surrogate.bridges.optional import EnterpriseModel
from pta_surrogate.bridges.stand_ins import StandInPulsar, stand_in_pulsars
from pta_surrogate.errors import ModelError, OrfError
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.orfs import ORF_LABELS
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.user_code.plain_call import USERS_FAILURES, values_agree
from pta_surrogate.units import TSPAN_TOLERANCE, YEAR

_TRIAL_DRAWS = 24  # the points of the prior at which a PSD is tried
_STAND_IN_PULSARS = 3
_SIGNAL_CLASSES = (signal_base.MetaSignal, signal_base.MetaCollection)


class PsdTerm(NamedTuple):
    """One signal of a common process.

    Attributes:
        function: gives φ = ρ² for each column.
        frequencies: (2 components,) what it is called with: each bin's frequency twice, in Hz.
    """

    function: Function
    frequencies: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class CommonProcess:
    """The part of an enterprise model that a free spectrum can score.

    Attributes:
        terms: the signals whose power is added.
        parameters: enterprise's own sampled parameters, by name.
        constants: its constants, by name.
        setup: the bins and the ORF that it was checked against.
        notes: what was dropped or assumed, in sentences.
        noise: the priors of the noise model that was dropped; None if the model had none.
    """

    terms: tuple[PsdTerm, ...]
    parameters: dict[str, Parameter]
    constants: dict[str, ConstantParameter]
    setup: SpectrumSetup
    notes: tuple[str, ...]
    noise: frozenset[str] | None

    def variance(self, values: Mapping[str, Numbers]) -> np.ndarray:
        """Return ρ² (bins,) in s², from enterprise's own PSD functions.

        If the parameters are columns, one row for each point, the result is (points, bins).
        """
        bins = self.setup.bins
        total = np.zeros(bins)
        for function, f in self.terms:
            phi = np.asarray(function(f.copy(), params=values))  # it may change f in place
            if len(self.terms) == 1 and phi.shape == (2 * bins,):  # the usual case, made fast
                return phi[::2].astype(float)
            if phi.shape != f.shape:
                phi = phi.reshape(-1, len(f))
            phi = np.where(phi < 0, np.nan, phi)  # or another term could hide negative power
            total = total + resize_to_bins(phi[..., ::2], bins)
        return total

    def check_setup(self, setup: SpectrumSetup) -> None:
        """Raise unless a likelihood has the bins and the ORF that this was checked against."""
        own = self.setup
        if (setup.bins, setup.tspan, setup.orf) != (own.bins, own.tspan, own.orf):
            raise OrfError(
                "This model was taken from enterprise for a likelihood with other bins or another "
                "ORF. Give the enterprise signal or PTA itself.",
                own.orf,
            )


def native_source(model: Model) -> Model | CommonProcess:
    """Return enterprise's own functions and priors if the model came from there, else the model."""
    return model.origin if isinstance(model.origin, CommonProcess) else model


def is_enterprise_model(model: object) -> TypeGuard[EnterpriseModel]:
    """Return whether an object is a PTA, one pulsar's model, a signal or a sum of signals."""
    is_of_one_pulsar = isinstance(type(model), signal_base.MetaCollection)
    return is_of_one_pulsar or isinstance(model, (signal_base.PTA, *_SIGNAL_CLASSES))


def common_process(model: EnterpriseModel, setup: SpectrumSetup) -> CommonProcess:
    """Return the common process of an enterprise model, and drop its per-pulsar noise.

    Raises:
        OrfError: if the process does not have the likelihood's ORF.
        ModelError: if a free spectrum with these bins cannot score the model for another reason.
    """
    collections = _signal_collections(model, setup.tspan)
    signals = sort_signals(collections)
    if not signals.common and isinstance(model, _SIGNAL_CLASSES):
        raise ModelError(
            "The signal has no common process: all its parameters belong to single pulsars. Name "
            "each one to share it, as in parameter.Uniform(-18, -11)('gw_log10_A')."
        )
    with seeded(0):  # a phase-shifted basis draws its shifts, and may reseed the generator
        copies = [[_psd_term(signal, setup) for signal in group] for group in signals.common]
    terms = tuple(in_each_pulsar[0] for in_each_pulsar in copies)
    common_signals = [group[0] for group in signals.common]
    _check_orf(common_signals, setup)

    parameters, constants = _collect_parameters(signals.common)
    points = _draw_from_priors(parameters)
    for signal, in_each_pulsar in zip(common_signals, copies, strict=True):
        _check_spectrum(signal, in_each_pulsar, points)

    notes = [
        *_notes_on_noise(signals.noise),
        *_notes_on_terms(terms, setup),
        *_notes_on_pulsars(collections, setup),
    ]
    return CommonProcess(
        terms=terms,
        parameters=parameters,
        constants=constants,
        setup=setup,
        notes=tuple(notes),
        noise=_noise_priors(signals.noise),
    )


def _signal_collections(model: EnterpriseModel, tspan: float) -> list[SignalCollection]:
    """Return each pulsar's signals. A model that has no pulsars is given stand-ins."""
    if isinstance(model, signal_base.PTA):
        return list(model._signalcollections)
    if isinstance(model, signal_base.MetaSignal):
        return _apply_to_stand_ins(signal_base.SignalCollection([model]), tspan)
    if isinstance(model, signal_base.MetaCollection):
        return _apply_to_stand_ins(model, tspan)
    return [model]


def _apply_to_stand_ins(model: signal_base.MetaCollection, tspan: float) -> list[SignalCollection]:
    # Given no Tspan, a correlated signal's class pools the first and last TOAs of every pulsar that
    # it meets. The user's pulsars must not set T here, nor the stand-ins set it for the user.
    pools = [
        getattr(signal, name, []) for signal in model._metasignals for name in ("_Tmin", "_Tmax")
    ]
    users_pools = [pool.copy() for pool in pools]
    try:
        for pool in pools:
            pool.clear()
        collections = [model(pulsar) for pulsar in stand_in_pulsars(tspan, _STAND_IN_PULSARS)]
        for collection in collections:
            for signal in collection._signals:
                if hasattr(signal, "_Tmin"):
                    signal.get_basis()  # which fixes its T
    finally:
        for pool, users_pool in zip(pools, users_pools, strict=True):
            pool[:] = users_pool
    return collections


def _psd_term(signal: Signal, setup: SpectrumSetup) -> PsdTerm:
    """Return a signal's PSD and frequencies, if those are the likelihood's."""
    setup.require_harmonics()
    f = harmonic_frequencies(signal)
    if abs(f[0] * setup.tspan - 1) > TSPAN_TOLERANCE:
        raise ModelError(
            f"The frequencies of {signal_label(signal)} in {signal.psrname} are those of T = "
            f"{1 / f[0] / YEAR:.4f} yr, but the likelihood's T is {setup.tspan / YEAR:.4f} yr. "
            "Build it with Tspan=likelihood.tspan; or, if the chain was read with a wrong T, fit "
            "it again."
        )
    return PsdTerm(function=psd_function(signal), frequencies=f)


def _check_orf(signals: list[Signal], setup: SpectrumSetup) -> None:
    """Raise unless all the common signals have the likelihood's ORF."""
    signal_of_orf = {orf_of(signal): signal for signal in signals}
    if len(signal_of_orf) > 1:
        listing = " and ".join(
            f"{signal_label(signal)} ({ORF_LABELS[orf]})" for orf, signal in signal_of_orf.items()
        )
        raise ModelError(
            f"The model has a second ORF: {listing}. A free spectrum scores only its own. Keep the "
            "signals of one ORF, or use the full likelihood."
        )
    for orf, signal in signal_of_orf.items():
        if orf == setup.orf:
            continue
        if _is_orf_assumed(setup):
            advice = (
                f"{_describe_assumed_orf(setup)}. If it has the model's, read it with "
                f'`orf="{orf}"` and fit it again.'
            )
        else:
            advice = (
                f"The likelihood's is {ORF_LABELS[setup.orf]}. Build the model with that ORF, use "
                "a chain that was sampled with this one, or give the pulsars with `pulsars=`."
            )
        raise OrfError(f"The ORF of {signal_label(signal)} is {ORF_LABELS[orf]}. {advice}", orf)


def _is_orf_assumed(setup: SpectrumSetup) -> bool:
    return setup.recorded_orf != setup.orf


def _describe_assumed_orf(setup: SpectrumSetup) -> str:
    return f"The chain does not record its ORF, so it is taken as {ORF_LABELS[setup.orf]}"


def _collect_parameters(
    common: list[list[Signal]],
) -> tuple[dict[str, Parameter], dict[str, ConstantParameter]]:
    """Return the sampled parameters of the common signals, sorted by name, and their constants."""
    sampled: dict[str, Parameter] = {}
    constants = {}
    for signal in (signal for group in common for signal in group):
        for param in signal._params.values():
            if not isinstance(param, ConstantParameter):
                _add_sampled_parameter(sampled, param)
            elif param.value is None:
                raise ModelError(
                    f"The constant {param.name} has no value. Call set_default_params on the PTA "
                    "first, or give Constant a value."
                )
            elif signal.psrname not in param.name:
                constants[param.name] = param
    return dict(sorted(sampled.items())), constants


def _add_sampled_parameter(sampled: dict[str, Parameter], param: Parameter) -> None:
    """Add a parameter, and any that its prior depends on, under their names."""
    for new in param.params:
        known = sampled.setdefault(new.name, new)
        if str(known) != str(new):
            raise ModelError(
                f"One name has two priors: {known} and {new}. Give each signal its own name."
            )


def _draw_from_priors(parameters: dict[str, Parameter]) -> list[dict[str, Numbers]]:
    for param in parameters.values():
        if param._sampler is None:
            raise ModelError(
                f"The prior of {param.name} cannot be drawn from. Give its UserParameter a sampler."
            )
    with seeded(0):
        return [parameter.sample(list(parameters.values())) for _ in range(_TRIAL_DRAWS)]


def _check_spectrum(
    signal: Signal, in_each_pulsar: list[PsdTerm], points: list[dict[str, Numbers]]
) -> None:
    """Raise unless φ is one valid variance for each bin, and the same in every pulsar."""
    label = signal_label(signal)
    first = in_each_pulsar[0]
    try:
        with np.errstate(all="ignore"):
            phi, *other_pulsars = [_evaluate_phi(term, points) for term in in_each_pulsar]
            repeated = _evaluate_phi(first, points)
    except USERS_FAILURES as error:  # the user's own code
        raise ModelError(
            f"The PSD of {label} fails: {type(error).__name__}: {error}. Mend it."
        ) from error

    if phi.shape[1:] != first.frequencies.shape:
        reason = f"has φ of shape {phi.shape[1:]}, not one variance for each column"
        raise unsupported_signal(signal, reason)
    is_valid = (phi >= 0).all(axis=1)
    if not is_valid.all():
        point = points[np.argmin(is_valid)]
        values = ", ".join(f"{name}={np.round(value, 4)}" for name, value in point.items())
        raise ModelError(
            f"The PSD of {label} is NaN or negative at {values or 'its fixed parameters'}. "
            "Mend it, or keep its parameters to where the power is valid."
        )
    if not values_agree(phi, repeated):
        raise ModelError(
            f"The PSD of {label} is not deterministic: two calls with the same values gave "
            "different spectra. Make each random quantity a parameter with a prior."
        )
    if not np.allclose(phi[:, ::2], phi[:, 1::2], rtol=1e-9, atol=0):
        raise unsupported_signal(signal, "gives a bin's sine and cosine different variances")
    for other in other_pulsars:
        if other.shape != phi.shape or not np.allclose(other, phi, rtol=1e-6, atol=0):
            raise unsupported_signal(signal, "has a spectrum that differs between pulsars")


def _evaluate_phi(term: PsdTerm, points: list[dict[str, Numbers]]) -> np.ndarray:
    """Return φ at each point. The PSD may change f in place, or use one array for every result."""
    return np.array(
        [np.array(term.function(term.frequencies.copy(), params=point), float) for point in points]
    )


def _noise_priors(noise: list[Signal]) -> frozenset[str] | None:
    """Return the text of each prior of the noise, without its pulsar's name; None for no noise."""
    if not noise:
        return None
    return frozenset(
        str(param).replace(signal.psrname, "") for signal in noise for param in signal.params
    )


def _notes_on_noise(noise: list[Signal]) -> list[str]:
    sampled = [signal for signal in noise if signal.params]
    if not sampled:
        return []
    count = len({name for signal in sampled for name in signal.param_names})
    labels = ", ".join(dict.fromkeys(map(signal_label, sampled)))
    return [
        f"Dropped {count} per-pulsar noise parameters ({labels}): the likelihood has already "
        "integrated out the noise model of its own analysis."
    ]


def _notes_on_terms(terms: tuple[PsdTerm, ...], setup: SpectrumSetup) -> list[str]:
    if not terms:
        return ["The model has no common process."]
    notes = []
    if _is_orf_assumed(setup):
        notes.append(f"{_describe_assumed_orf(setup)}, like the model's. State it with `orf=`.")
    for components in sorted({len(term.frequencies) // 2 for term in terms}):
        notes += notes_on_bins(components, setup.bins)
    return notes


def _notes_on_pulsars(collections: list[SignalCollection], setup: SpectrumSetup) -> list[str]:
    has_stand_ins = collections[0].psrname.startswith(StandInPulsar.NAME_PREFIX)
    if has_stand_ins or setup.n_pulsars in (None, len(collections)):
        return []
    return [
        f"The model is built on {len(collections)} pulsars, but is scored on the data of the "
        f"likelihood's {setup.n_pulsars}."
    ]
