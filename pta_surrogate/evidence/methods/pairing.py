"""Which index of a user's hypermodel run is which of the compared models.

The user may say. Otherwise the models are matched by the common parameters that the run records,
or, if it records none, taken in order.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.chains import HypermodelRun
from pta_surrogate.chains.columns import is_of_a_pulsar
from pta_surrogate.chains.hypermodel import RunModel
from pta_surrogate.chains.prior_text import PriorKind, RecordedPrior, parse_prior
from pta_surrogate.errors import ChainError, SettingsError
from pta_surrogate.spectra import Model, Prior
from pta_surrogate.spectra.priors import Setting, setting_text

_HOW_TO_GIVE_INDICES = (
    "Give each model's index in the run, in the order of the compared models, as in "
    "`read_hypermodel(indices=[1, 0])`."
)

# The costs of taking a run's model for a compared one. Each kind outweighs several of the last.
_COST_OF_ANOTHER_PRIOR_OR_VALUE = 1.0
_COST_OF_AN_UNMATCHED_NAME = 10.0
_COST_OF_FREE_AGAINST_FIXED = 100.0
_COST_OF_ANOTHER_PARAMETER_COUNT = 1e6  # such models are never paired

_VALUE_TOLERANCE = 2e-3  # relative; it lets 4.33 stand for 13/3
_PRIOR_TOLERANCE = 1e-3  # relative
_MAX_VECTOR_SIZE = 9999  # a larger one is no spectrum's, and is not split into its elements

_PLACEHOLDER_PARAMETER = "unused"
"""The name that runs record for the parameter that ``to_enterprise`` gives a model with none."""


@dataclass(frozen=True)
class Pairing:
    """The match between the compared models and the indices of a hypermodel run.

    Attributes:
        indices: the run's index under each model's name, for the models that it has.
        reason: how that was decided, in words that follow "Its models were". It is only shown.
        differences: under each model's name, how the run records its own model as differing.
    """

    indices: dict[str, int]
    reason: str
    differences: dict[str, list[str]]


def pair_models(run: HypermodelRun, models: Sequence[Model]) -> Pairing:
    """Return which index of the run each compared model has, or raise if that cannot be told."""
    if len(models) < 2:
        raise SettingsError("`against=` needs two models or more. Give another with `models=`.")
    if run.indices is not None:
        index_of = _validate_given_indices(run, len(models))
        reason = "given by `read_hypermodel(indices=)`"
    elif run.models:
        index_of, reason = _match_by_parameters(run, models)
    else:
        index_of = _take_in_order(run, len(models))
        reason = "taken in the order of the compared models, as the run does not record its own"

    indices = {}
    differences = {}
    for position, index in index_of.items():
        model = models[position]
        indices[model.name] = index
        differences[model.name] = model_differences(model, run.models[index]) if run.models else []
    return Pairing(indices=indices, reason=reason, differences=differences)


def model_differences(model: Model, run_model: RunModel) -> list[str]:
    """Return the ways in which a run's model is known to differ from ``model``, as clauses."""
    return _find_mismatch(model, run_model).differences


def _validate_given_indices(run: HypermodelRun, model_count: int) -> dict[int, int]:
    """Return the user's index for each position among the compared models that has one."""
    given = run.indices or ()
    highest_index = len(run.ln_weights) - 1
    index_of = {
        position: whole_number("An index in `read_hypermodel(indices=)`", index, 0, highest_index)
        for position, index in enumerate(given)
        if index is not None
    }
    are_distinct = len(set(index_of.values())) == len(index_of)
    if len(given) != model_count or not are_distinct or len(index_of) < 2:
        raise SettingsError(
            f"`read_hypermodel(indices=)` needs one entry for each of the {model_count} models, "
            "with two or more different indices. For three models, of which the run lacks the "
            "second, give `read_hypermodel(indices=[0, None, 1])`."
        )
    return index_of


def _take_in_order(run: HypermodelRun, model_count: int) -> dict[int, int]:
    """Return each index for the model at that position, if the counts of models allow it."""
    run_count = len(run.ln_weights)
    # A model that was never visited leaves no trace, so the run may have more than it shows.
    may_have_unvisited_models = run_count < model_count and not run.weights_known
    if run_count != model_count and not may_have_unvisited_models:
        raise ChainError(
            f"{run.origin} has {run_count} models and no record of which is which, and "
            f"{model_count} are compared. {_HOW_TO_GIVE_INDICES}"
        )
    return {index: index for index in range(run_count)}


def _match_by_parameters(run: HypermodelRun, models: Sequence[Model]) -> tuple[dict[int, int], str]:
    """Return the index for each position that gives the fewest differences, and the reason to show.

    Between equally good pairs, the order of the models decides.
    """
    run_indices = list(run.models)
    cost = np.array(
        [[_find_mismatch(model, other).cost for other in run.models.values()] for model in models]
    )
    shift = np.subtract.outer(np.arange(len(models)), np.arange(len(run_indices)))
    tie_breaker = shift**2 / cost.size**2
    rows, columns = scipy.optimize.linear_sum_assignment(cost + tie_breaker)
    pairs = [
        (int(row), int(column))
        for row, column in zip(rows, columns, strict=True)
        if cost[row, column] < _COST_OF_ANOTHER_PARAMETER_COUNT
    ]
    if len(pairs) < 2:
        raise _no_match_error(run)

    reason = "matched by their parameters"
    if any(np.count_nonzero(cost[row] == cost[row, column]) > 1 for row, column in pairs):
        reason += ", and then by the order of the compared models"
    return {row: run_indices[column] for row, column in pairs}, reason


def _no_match_error(run: HypermodelRun) -> ChainError:
    listing = "; ".join(
        f"{index}: {', '.join(_CommonParameters.of(model).free) or 'none'}"
        for index, model in run.models.items()
    )
    return ChainError(
        f"The compared models do not have the common parameters of those in {run.origin} "
        f"({listing}). Compare the run's own models, or say which is which. {_HOW_TO_GIVE_INDICES}"
    )


@dataclass(frozen=True)
class _CommonParameters:
    """The parameters of a run's model that are no single pulsar's.

    Attributes:
        free: the prior of each sampled one. A vector has an entry for each element.
        fixed: the value of each constant.
    """

    free: dict[str, RecordedPrior]
    fixed: dict[str, float]

    @classmethod
    def of(cls, model: RunModel) -> "_CommonParameters":
        """Read them from the text that the run records."""
        free: dict[str, RecordedPrior] = {}
        fixed = {}
        for name, text in model.settings.items():
            if is_of_a_pulsar(name) or name.endswith(_PLACEHOLDER_PARAMETER):
                continue
            prior = parse_prior(text)
            if prior.kind is PriorKind.CONSTANT:
                if prior.constant is not None:
                    fixed[name] = prior.constant
            elif prior.size is not None and prior.size <= _MAX_VECTOR_SIZE:
                free |= {f"{name}_{element}": prior for element in range(prior.size)}
            else:
                free[name] = prior
        return cls(free=free, fixed=fixed)


@dataclass(frozen=True)
class _Mismatch:
    """The cost of taking a run's model for a compared one, and what is known to differ."""

    cost: float
    differences: list[str]


def _find_mismatch(model: Model, run_model: RunModel) -> _Mismatch:
    """Compare the two models, parameter by parameter.

    Names may differ freely, as two authors' do, so an unmatched name costs but is no difference.
    """
    common = _CommonParameters.of(run_model)
    if len(common.free) != len(model.priors):
        difference = (
            f"it has {len(common.free)} common parameters ({', '.join(common.free)}), "
            f"not {len(model.priors)}"
        )
        return _Mismatch(cost=_COST_OF_ANOTHER_PARAMETER_COUNT, differences=[difference])

    their_settings: dict[str, RecordedPrior | float] = {**common.free, **common.fixed}
    cost = 0.0
    differences = []
    for our_name, ours in model.settings.items():
        matches = [name for name in their_settings if _names_match(our_name, name)]
        if len(matches) != 1:
            if isinstance(ours, Prior):
                cost += _COST_OF_AN_UNMATCHED_NAME
            continue
        theirs = their_settings[matches[0]]
        if _settings_match(ours, theirs):
            continue
        if isinstance(ours, Prior) == isinstance(theirs, RecordedPrior):
            cost += _COST_OF_ANOTHER_PRIOR_OR_VALUE
        else:
            cost += _COST_OF_FREE_AGAINST_FIXED
        differences.append(f"its {matches[0]} is {str(theirs) or 'free'}, not {setting_text(ours)}")
    return _Mismatch(cost=cost, differences=differences)


def _names_match(ours: str, theirs: str) -> bool:
    """Return whether their name is ours, with or without a prefix such as ``gw_``."""
    return f"_{theirs}".endswith(f"_{ours}")


def _settings_match(ours: Setting, theirs: RecordedPrior | float) -> bool:
    """Return whether two priors, or two fixed values, are the same as far as the run records."""
    if not isinstance(theirs, RecordedPrior):
        return isinstance(ours, float) and math.isclose(ours, theirs, rel_tol=_VALUE_TOLERANCE)
    if not isinstance(ours, Prior):
        return False
    our_prior = parse_prior(str(ours))
    cannot_be_compared = (
        theirs.kind in (PriorKind.UNRECORDED, PriorKind.USER_DEFINED)
        or our_prior.kind is PriorKind.USER_DEFINED
        or theirs.has_array_arguments
    )
    return cannot_be_compared or our_prior.matches(theirs, rtol=_PRIOR_TOLERANCE)
