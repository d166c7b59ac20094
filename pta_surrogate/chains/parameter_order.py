"""Whether a hypermodel run may have passed a model its parameters in the wrong order.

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
from pta_surrogate.chains.runtime_info import models_in
from pta_surrogate.errors import SettingsError

ORDER_CHECKED = "pta-surrogate checks the order of this model's parameters."
"""A line in the summary of a PTA from ``to_enterprise``, which is right under either version."""

_LAST_SOUND_RELEASE = (3, 0, 3)
_ROUNDING = 1e-4  # PTMCMC writes ln L and the ln posterior with six decimals
_HIGHEST_REAL_LOG10_A = -9.0  # every usual prior ends below this
_MIN_JUMPS = 10  # with fewer, a sound model's rows may all be from before it found the posterior


class OrderDoubt(Enum):
    """Why a model's order is in doubt. Comparison files store these values."""

    MAIN_BRANCH = "main branch"
    """Its order is not the joined one, and the run shows a mark of the main branch."""
    UNKNOWN_VERSION = "unknown version"
    """Its order is not the joined one, and nothing shows which version made the run."""
    UNKNOWN_MODELS = "unknown models"
    """Its parameters are not on record, and the joined order is not alphabetical."""


def own_orders(runtime_info: str, listed: Mapping[int, Sequence[str]]) -> dict[int, list[str]]:
    """Return each model's sampled parameters in its own order, or nothing if none is on record.

    Args:
        runtime_info: enterprise's summary of the run, in which a vector has one name.
        listed: la-forge's list of each model's ``param_names``, used if there is no summary.
    """
    orders = {}
    for index, signals in models_in(runtime_info).items():
        settings = {name: text for signal in signals for name, text in signal.settings.items()}
        sampled = [name for name, text in settings.items() if not text.startswith("Constant")]
        orders[index] = sorted(sampled)
    return orders or {index: list(map(str, names)) for index, names in listed.items()}


def misplaced(orders: Mapping[int, Sequence[str]]) -> dict[int, dict[str, str]]:
    """For each model whose order is not the joined one: whose value each parameter would get."""
    joined = list(dict.fromkeys(name for own in orders.values() for name in own))
    found = {}
    for index, own in orders.items():
        held = set(own)
        passed = [name for name in joined if name in held]
        moved = {name: other for name, other in zip(own, passed, strict=False) if name != other}
        if moved:
            found[index] = moved
    return found


def is_sound_by_its_summary(runtime_info: str) -> bool:
    """Whether it names a version from before the fault, or all its PTAs check their order."""
    version = re.search(r"^enterprise_extensions v(\d+)\.(\d+)\.(\d+)", runtime_info, re.MULTILINE)
    if version and tuple(map(int, version.groups())) < _LAST_SOUND_RELEASE:
        return True
    return runtime_info.count(ORDER_CHECKED) >= max(len(models_in(runtime_info)), 1)


def order_doubts(
    raw: RawChain,
    rows: int,
    ln_weights: np.ndarray,
    weights_recorded: bool,
    is_folder: bool,
    is_said_sound: bool,
) -> dict[int, str]:
    """Return the value of an ``OrderDoubt`` for each model that may have suffered from the fault.

    Args:
        raw: the run.
        rows: how many of its last rows follow the burn-in.
        ln_weights: (models,) its weights, whether recorded, given or assumed.
        weights_recorded: whether the run itself holds them.
        is_folder: whether it is PTMCMC's own folder, from which no file should be missing.
        is_said_sound: whether the user vouches for the version that made it.
    """
    orders = own_orders(raw.runtime_info, raw.models)
    moved = misplaced(orders)
    if orders:
        suspects = list(moved)
    elif _is_alphabetical(raw.names[: list(raw.names).index("nmodel")]):
        suspects = []
    else:
        suspects = list(range(1, len(ln_weights)))  # the joined order starts with model 0's
    if not suspects or is_sound_by_its_summary(raw.runtime_info):
        return {}

    swaps = {index: _swapped_power_law(orders[index], moved[index]) for index in moved}
    wanted = ["nmodel", "lnpost", "lnlike", *(name for swap in swaps.values() for name in swap)]
    samples = _Samples.read(raw, wanted, rows)
    prior_levels = samples.prior_levels()
    prior_has_weights = bool(prior_levels) and np.ptp(list(prior_levels.values())) > _ROUNDING
    if is_said_sound and prior_has_weights:
        raise SettingsError(
            f"The {raw.origin} has its weights in its prior, where only enterprise_extensions' "
            "main branch puts them, so its order is not sound. Leave --against-sound-order out."
        )
    if is_said_sound:
        return {}
    if prior_has_weights:
        shows_main_branch = True
    elif prior_levels and np.ptp(ln_weights[list(prior_levels)]) > 2 * _ROUNDING:
        return {}  # its weights are not in the prior, whoever wrote a file of them
    elif is_folder and raw.runtime_info and np.ptp(ln_weights) > 0 and not weights_recorded:
        return {}  # the main branch would have written them beside runtime_info.txt
    else:
        shows_main_branch = is_folder and weights_recorded

    if not orders:
        return dict.fromkeys(suspects, OrderDoubt.UNKNOWN_MODELS.value)
    if shows_main_branch:
        return dict.fromkeys(suspects, OrderDoubt.MAIN_BRANCH.value)
    unaffected = [index for index in orders if index not in moved]
    if any(samples.rule_out_swap(index, swap, unaffected) for index, swap in swaps.items() if swap):
        return {}  # one version passed all the models their values
    return dict.fromkeys(suspects, OrderDoubt.UNKNOWN_VERSION.value)


def _is_alphabetical(columns: Sequence[str]) -> bool:
    """Whether the columns are in enterprise's order, so that any choice of them is too."""
    stems = [re.sub(r"_\d+$", "", name) for name in columns]
    return stems == sorted(stems)


def _swapped_power_law(own: Sequence[str], moved: Mapping[str, str]) -> tuple[str, ...]:
    """The names of γ and log10 A, if the fault would exchange a plain power law's; else none."""
    for amplitude, slope in moved.items():
        prefix = amplitude.removesuffix("log10_A")
        of_process = [name for name in own if name.startswith(prefix)]
        is_plain_power_law = of_process == [slope, amplitude] and slope == f"{prefix}gamma"
        if is_plain_power_law and moved.get(slope) == amplitude:
            return slope, amplitude
    return ()


@dataclass(frozen=True)
class _Samples:
    """Some columns of a run after its burn-in, and the active model in each row."""

    columns: dict[str, np.ndarray]
    index: np.ndarray

    @classmethod
    def read(cls, raw: RawChain, wanted: Sequence[str], rows: int) -> "_Samples":
        names = [name for name in dict.fromkeys(wanted) if name in raw.names]
        values = raw.read([list(raw.names).index(name) for name in names])[-rows:]
        values = values[np.isfinite(values).all(axis=1)]
        columns = dict(zip(names, values.T, strict=True))
        return cls(columns=columns, index=np.rint(columns["nmodel"]).astype(int))

    def prior_levels(self) -> dict[int, float]:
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
            if np.ptp(in_model) > _ROUNDING:
                return {}
            levels[index] = float(in_model[0])
        return levels

    def rule_out_swap(self, index: int, swap: Sequence[str], unaffected: Sequence[int]) -> bool:
        """Whether a power law fitted the data, which it cannot with γ and log10 A exchanged.

        It would then have a strain amplitude of 1 or more, and a likelihood far below that of any
        sound model. So it is cleared if it reaches a sound model's usual likelihood.
        """
        if not {"lnlike", *swap} <= self.columns.keys():
            return False
        active = self.index == index
        in_sound_model = np.isin(self.index, unaffected)
        if np.count_nonzero(np.diff(active[active | in_sound_model])) < _MIN_JUMPS:
            return False
        gamma, log10_A = (self.columns[name][active] for name in swap)
        if gamma.min() < 0 or log10_A.max() > _HIGHEST_REAL_LOG10_A:
            return False
        ln_likelihood = self.columns["lnlike"]
        return bool(ln_likelihood[active].max() >= np.median(ln_likelihood[in_sound_model]))
