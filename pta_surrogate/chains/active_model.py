"""The model of a hypermodel run that has the free spectrum. In the others, ρ follows its prior."""

from dataclasses import replace

import numpy as np

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.chains.columns import element
from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.chains.runtime_info import models_in, summaries_in
from pta_surrogate.errors import ChainError, SettingsError

_JUDGED = 30  # rows
_APART = 1.0  # dex
_TOP_WIDTH = 0.2  # dex


def position_of_index(raw: RawChain, given: int | None) -> int | None:
    position = next((i for i, name in enumerate(raw.names) if name.lower() == "nmodel"), None)
    if position is None and given is not None:
        raise SettingsError(f"The {raw.origin} has no column nmodel. Leave --nmodel out.")
    return position


def recorded_model(raw: RawChain, stem: str, given: int | None) -> int | None:
    """The index that is given, or else on record; None if it is neither."""
    parameters = _parameters(raw)
    holders = [i for i, names in parameters.items() if names & {stem, f"{stem}_0"}]
    if given is not None:
        if whole_number("--nmodel", given, 0) not in holders and parameters:
            raise SettingsError(
                f"Model {given} of the {raw.origin} does not have {stem}. Leave --nmodel out, or "
                f"give one of: {', '.join(map(str, holders))}."
            )
        return int(given)
    if len(holders) > 1:
        raise ChainError(
            f"Models {' and '.join(map(str, holders))} of this hypermodel run each have {stem}, "
            "and their posteriors differ. Choose one with --nmodel."
        )
    return holders[0] if holders else None


def evident_model(index: np.ndarray, log10_rho: np.ndarray) -> int:
    """The one model in which ρ stays far below the heights that it reaches in all the others."""
    visited, counts = np.unique(index, return_counts=True)
    if len(visited) == 1 and not _follows_the_prior(log10_rho):
        return int(visited[0])  # PPTA runs a single model as a hypermodel of one
    if 1 < len(visited) <= len(index) // _JUDGED and counts.min() >= _JUDGED:
        tops = [np.median(np.quantile(log10_rho[index == i], 0.95, axis=0)) for i in visited]
        lowest, second = np.sort(tops)[:2]
        if second - lowest > _APART:
            return int(visited[np.argmin(tops)])
    raise ChainError(
        "The column nmodel marks a hypermodel run, and nothing shows which of its models has the "
        "free spectrum. Give that model's index with --nmodel."
    )


def only_model(raw: RawChain, index: int) -> RawChain:
    """With no record of the other models: their columns lose their names."""
    names = raw.names
    if own := (parameters := _parameters(raw)).get(index):
        others = set().union(*parameters.values()) - own
        stems = [element(name).rpartition("_")[0] for name in names]
        names = [
            "" if element(name) in others or stem in others else name
            for name, stem in zip(names, stems, strict=True)
        ]
    summary = summaries_in(raw.runtime_info).get(index, raw.runtime_info)
    names = ["" if name.lower() == "nmodel" else name for name in names]
    return replace(raw, names=names, runtime_info=summary)


def _follows_the_prior(log10_rho: np.ndarray) -> bool:
    """Say whether the bins fill their range up to one common top, as draws from the prior do.

    Data thin the samples out towards high power. Neither a Uniform nor a LinearExp prior does.
    """
    share_near_top = np.mean(log10_rho > log10_rho.max() - _TOP_WIDTH)
    share_if_uniform = _TOP_WIDTH / max(np.ptp(log10_rho), _TOP_WIDTH)
    return bool(share_near_top > share_if_uniform / 2)


def _parameters(raw: RawChain) -> dict[int, set[str]]:
    summarised = {
        i: [name for signal in signals for name in signal.settings]
        for i, signals in models_in(raw.runtime_info).items()
    }
    return {i: {element(str(n)) for n in names} for i, names in (raw.models or summarised).items()}
