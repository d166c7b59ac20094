"""Finding out whether a hypermodel run may have passed a model its parameters in the wrong order.

A ``HyperModel`` samples one joined vector, which holds each parameter where it first appears among
the models. enterprise_extensions' main branch passes a model its values in that order, and not in
the model's own, which is alphabetical. Where the two differ, the model's likelihood is wrong.

That branch calls itself 3.0.3, like the last release, which is sound. They differ in the weights:
the branch adds ``log_weights`` to the prior and writes them to a file, and the release adds them to
the likelihood and writes nothing. Without weights, only the samples themselves can tell.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.chains.prior_text import PriorKind, parse_prior
from pta_surrogate.chains.runtime_info import parse_model_signals
from pta_surrogate.errors import SettingsError

ORDER_CHECKED = "pta-surrogate checks the order of this model's parameters."
"""A line in the summary of a PTA from ``to_enterprise``, which is right under either version."""

_LAST_SOUND_RELEASE = (3, 0, 3)
_LN_ROUNDING = 1e-4  # PTMCMC writes ln L and the ln posterior with six decimals
_HIGHEST_REAL_LOG10_A = -9.0  # every usual prior ends below this
_MIN_JUMPS = 10  # with fewer, a sound model's rows may all be from before it found the posterior


class OrderDoubt(Enum):
    """Why a model's order is in doubt. Comparison files store these values."""

    MAIN_BRANCH = "main branch"
    """Its order is not the joined one, and the run shows a mark of the main branch."""
    UNKNOWN_VERSION = "unknown version"
    """Its order is not the joined one, and nothing shows which version made the run."""
    UNKNOWN_MODELS = "unknown models"
    """The run does not record its parameters, and the joined order is not alphabetical."""


def own_orders(runtime_info: str, listed: Mapping[int, Sequence[str]]) -> dict[int, list[str]]:
    """Return each model's sampled parameters in its own order, or nothing if the run has none.

    Args:
        runtime_info: enterprise's summary of the run, in which a vector has one name.
        listed: la-forge's list of each model's ``param_names``, used if there is no summary.
    """
    orders = {}
    for index, signals in parse_model_signals(runtime_info).items():
        settings = {name: text for signal in signals for name, text in signal.settings.items()}
        kinds = {name: parse_prior(text).kind for name, text in settings.items()}
        orders[index] = sorted(name for name in kinds if kinds[name] is not PriorKind.CONSTANT)
    return orders or {index: list(map(str, names)) for index, names in listed.items()}


def find_misplaced_parameters(orders: Mapping[int, Sequence[str]]) -> dict[int, dict[str, str]]:
    """Return whose value each parameter would get, in each model whose order is not the joined one.

    Args:
        orders: each model's parameters in its own order, as ``own_orders`` gives them.
    """
    joined_order = list(dict.fromkeys(name for own in orders.values() for name in own))
    misplaced = {}
    for index, own_order in orders.items():
        own_names = set(own_order)
        passed_order = [name for name in joined_order if name in own_names]
        pairs = zip(own_order, passed_order, strict=False)
        wrong_values = {name: other for name, other in pairs if name != other}
        if wrong_values:
            misplaced[index] = wrong_values
    return misplaced


def summary_shows_sound_order(runtime_info: str) -> bool:
    """Return whether a run names a version from before the fault, or its PTAs check their order."""
    version = re.search(r"^enterprise_extensions v(\d+)\.(\d+)\.(\d+)", runtime_info, re.MULTILINE)
    if version and tuple(map(int, version.groups())) < _LAST_SOUND_RELEASE:
        return True
    return runtime_info.count(ORDER_CHECKED) >= max(len(parse_model_signals(runtime_info)), 1)


def vector_name(column: str) -> str:
    """Return the parameter that a column belongs to: enterprise names a vector's x_0, x_1, ..."""
    return re.sub(r"_\d+$", "", column)


def find_order_doubts(
    raw: RawChain,
    *,
    rows: int,
    ln_weights: np.ndarray,
    weights_recorded: bool,
    is_folder: bool,
    is_stated_sound: bool,
) -> dict[int, str]:
    """Return the value of an ``OrderDoubt`` for each model that may have suffered from the fault.

    Args:
        raw: the run.
        rows: how many of its last rows follow the burn-in.
        ln_weights: (models,) its weights, whether recorded, given or assumed.
        weights_recorded: whether the run itself holds them.
        is_folder: whether it is PTMCMC's own folder, from which no file should be missing.
        is_stated_sound: whether the user states that a sound version made it.
    """
    orders = own_orders(raw.runtime_info, raw.models)
    misplaced = find_misplaced_parameters(orders)
    suspects = list(misplaced) if orders else _suspects_of_unknown_models(raw, len(ln_weights))
    if not suspects or summary_shows_sound_order(raw.runtime_info):
        return {}

    swaps = {index: _swapped_power_law(orders[index], misplaced[index]) for index in misplaced}
    swapped_names = [name for swap in swaps.values() for name in swap]
    samples = _Samples.read(raw, ["nmodel", "lnpost", "lnlike", *swapped_names], rows)
    ln_priors = samples.ln_prior_of_each_model()
    prior_has_weights = bool(ln_priors) and np.ptp(list(ln_priors.values())) > _LN_ROUNDING
    if is_stated_sound and prior_has_weights:
        raise SettingsError(
            f"The {raw.origin} has its weights in its prior, where only enterprise_extensions' "
            "main branch puts them, so its order is not sound. Leave "
            "`read_hypermodel(sound_order=True)` out."
        )
    if is_stated_sound:
        return {}
    if prior_has_weights:
        shows_main_branch = True
    elif ln_priors and np.ptp(ln_weights[list(ln_priors)]) > 2 * _LN_ROUNDING:
        return {}  # its weights are not in the prior, whoever wrote a file of them
    elif is_folder and raw.runtime_info and np.ptp(ln_weights) > 0 and not weights_recorded:
        return {}  # the main branch would have written them beside runtime_info.txt
    else:
        shows_main_branch = is_folder and weights_recorded

    if not orders:
        return dict.fromkeys(suspects, OrderDoubt.UNKNOWN_MODELS.value)
    if shows_main_branch:
        return dict.fromkeys(suspects, OrderDoubt.MAIN_BRANCH.value)
    unaffected = [index for index in orders if index not in misplaced]
    if any(samples.rule_out_swap(index, swap, unaffected) for index, swap in swaps.items() if swap):
        return {}  # one version passed all the models their values
    return dict.fromkeys(suspects, OrderDoubt.UNKNOWN_VERSION.value)


def _suspects_of_unknown_models(raw: RawChain, model_count: int) -> list[int]:
    """Return the models that the fault could touch, in a run that does not record its models."""
    joined_order = [vector_name(name) for name in raw.names[: list(raw.names).index("nmodel")]]
    if joined_order == sorted(joined_order):
        return []  # any selection from an alphabetical list is in enterprise's order too
    return list(range(1, model_count))  # the joined order starts with model 0's


def _swapped_power_law(own: Sequence[str], misplaced: Mapping[str, str]) -> tuple[str, ...]:
    """Return the names of γ and log10 A if the fault would exchange a power law's; else none."""
    for amplitude, slope in misplaced.items():
        prefix = amplitude.removesuffix("log10_A")
        of_process = [name for name in own if name.startswith(prefix)]
        is_plain_power_law = of_process == [slope, amplitude] and slope == f"{prefix}gamma"
        if is_plain_power_law and misplaced.get(slope) == amplitude:
            return slope, amplitude
    return ()


@dataclass(frozen=True)
class _Samples:
    """Some columns of a run after its burn-in, and the active model in each row."""

    columns: dict[str, np.ndarray]
    index: np.ndarray

    @classmethod
    def read(cls, raw: RawChain, wanted: Sequence[str], rows: int) -> "_Samples":
        """Read the last ``rows`` rows of those of the wanted columns that the run has."""
        names = [name for name in dict.fromkeys(wanted) if name in raw.names]
        values = raw.read_named(names)[-rows:]
        values = values[np.isfinite(values).all(axis=1)]
        columns = dict(zip(names, values.T, strict=True))
        return cls(columns=columns, index=np.rint(columns["nmodel"]).astype(int))

    def ln_prior_of_each_model(self) -> dict[int, float]:
        """Return the ln prior in each visited model; or nothing, unless it is constant in each.

        The prior is that of all the models' parameters, whichever is active. So if it is uniform,
        the levels differ by the weights if those were added to it, and otherwise not at all.
        """
        if not {"lnpost", "lnlike"} <= self.columns.keys():
            return {}
        ln_prior = self.columns["lnpost"] - self.columns["lnlike"]
        levels = {}
        for index in np.unique(self.index).tolist():
            in_model = ln_prior[self.index == index]
            if np.ptp(in_model) > _LN_ROUNDING:
                return {}
            levels[index] = float(in_model[0])
        return levels

    def rule_out_swap(self, index: int, swap: Sequence[str], unaffected: Sequence[int]) -> bool:
        """Return whether a power law fitted the data, which it cannot with γ and log10 A exchanged.

        It would then have a strain amplitude of 1 or more, and a likelihood far below that of any
        sound model. So it is cleared if it reaches a sound model's usual likelihood.
        """
        if not {"lnlike", *swap} <= self.columns.keys():
            return False
        active = self.index == index
        in_sound_model = np.isin(self.index, unaffected)
        jumps = np.count_nonzero(np.diff(active[active | in_sound_model]))
        if jumps < _MIN_JUMPS:
            return False
        gamma_name, amplitude_name = swap
        gamma = self.columns[gamma_name][active]
        log10_A = self.columns[amplitude_name][active]
        if gamma.min() < 0 or log10_A.max() > _HIGHEST_REAL_LOG10_A:
            return False
        ln_likelihood = self.columns["lnlike"]
        return bool(ln_likelihood[active].max() >= np.median(ln_likelihood[in_sound_model]))
