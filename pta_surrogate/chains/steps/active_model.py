"""Finding the model of a hypermodel run that has the free spectrum.

Only the rows in that model are samples of the spectrum's posterior. In the others, ρ does not enter
the likelihood, and follows its prior.
"""

from dataclasses import replace

import numpy as np

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.chains.columns import element_name
from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.chains.runtime_info import parse_model_signals, split_model_summaries
from pta_surrogate.errors import ChainError, SettingsError

MODEL_INDEX_COLUMN = "nmodel"
"""The column in which enterprise_extensions' ``HyperModel`` samples the model's index."""

_MIN_ROWS_PER_MODEL = 30
"""With fewer rows in some model, the samples are not used to tell the models apart."""
_MIN_POWER_GAP = 1.0
"""In dex. The data hold ρ at least this far below the values that its prior reaches."""
_TOP_WIDTH = 0.2
"""In dex. The width of the top of the samples' range, in which their density is measured."""


def is_hypermodel_run(raw: RawChain, given_index: int | None) -> bool:
    """Say whether a source samples a model's index. If not, the user may not give one."""
    has_index = any(name.lower() == MODEL_INDEX_COLUMN for name in raw.names)
    if given_index is not None and not has_index:
        raise SettingsError(f"The {raw.origin} has no column nmodel. Leave `nmodel=` out.")
    return has_index


def find_model_in_records(raw: RawChain, stem: str, given_index: int | None) -> int | None:
    """Return the index of the model that has the spectrum ``stem``, or None if nothing says.

    The user's index is taken, unless the run records that its model lacks the spectrum.
    """
    parameters = _parameters_by_model(raw)
    with_spectrum = [index for index, names in parameters.items() if names & {stem, f"{stem}_0"}]
    if given_index is not None:
        index = whole_number("`nmodel=`", given_index, 0)
        if parameters and index not in with_spectrum:
            raise SettingsError(
                f"Model {index} of the {raw.origin} does not have {stem}. Leave `nmodel=` out, or "
                f"give one of: {', '.join(map(str, with_spectrum))}."
            )
        return index
    if len(with_spectrum) > 1:
        raise ChainError(
            f"Models {' and '.join(map(str, with_spectrum))} of this hypermodel run each have "
            f"{stem}, and their posteriors differ. Choose one with `nmodel=`."
        )
    return with_spectrum[0] if with_spectrum else None


def find_model_in_samples(model_index: np.ndarray, log10_rho: np.ndarray) -> int:
    """Return the one model in which ρ stays far below the values that it reaches in the others.

    Args:
        model_index: (rows,) each row's model.
        log10_rho: (rows, bins) the samples.
    """
    visited, counts = np.unique(model_index, return_counts=True)
    if len(visited) == 1 and not _follows_the_prior(log10_rho):
        return int(visited[0])  # PPTA runs a single model as a hypermodel of one
    if len(visited) > 1 and counts.min() >= _MIN_ROWS_PER_MODEL:
        upper_limits = [
            np.median(np.quantile(log10_rho[model_index == index], 0.95, axis=0))
            for index in visited
        ]
        lowest, second_lowest = np.sort(upper_limits)[:2]
        if second_lowest - lowest > _MIN_POWER_GAP:
            return int(visited[np.argmin(upper_limits)])
    raise ChainError(
        "The column nmodel marks a hypermodel run, and nothing shows which of its models has the "
        "free spectrum. Give that model's index with `nmodel=`."
    )


def restrict_to_model(raw: RawChain, index: int) -> RawChain:
    """Return the source as if it were a run of one model alone.

    The columns of the index and of the other models' parameters keep their places, but lose their
    names. The summary is that of this model.
    """
    parameters = _parameters_by_model(raw)
    foreign: set[str] = set()
    if parameters.get(index):
        foreign = set().union(*parameters.values()) - parameters[index]

    def is_foreign(name: str) -> bool:
        element = element_name(name)
        vector = element.rpartition("_")[0]
        return name.lower() == MODEL_INDEX_COLUMN or element in foreign or vector in foreign

    return replace(
        raw,
        names=["" if is_foreign(name) else name for name in raw.names],
        runtime_info=split_model_summaries(raw.runtime_info).get(index, raw.runtime_info),
    )


def _follows_the_prior(log10_rho: np.ndarray) -> bool:
    """Say whether the bins fill their range up to one common top, as draws from the prior do.

    Data thin the samples out towards high power. Neither a Uniform nor a LinearExp prior does.
    """
    share_near_top = np.mean(log10_rho > log10_rho.max() - _TOP_WIDTH)
    share_if_uniform = _TOP_WIDTH / max(np.ptp(log10_rho), _TOP_WIDTH)
    return bool(share_near_top > share_if_uniform / 2)


def _parameters_by_model(raw: RawChain) -> dict[int, set[str]]:
    """Return each model's parameters, from the source's own list or else from its summary."""
    names_by_model = raw.models or {
        index: [name for signal in signals for name in signal.settings]
        for index, signals in parse_model_signals(raw.runtime_info).items()
    }
    return {
        index: {element_name(str(name)) for name in names}
        for index, names in names_by_model.items()
    }
