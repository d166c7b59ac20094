"""Which index of a user's hypermodel run is which of the compared models."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.chains import HypermodelRun
from pta_surrogate.chains.columns import is_of_a_pulsar
from pta_surrogate.chains.hypermodel import RunModel
from pta_surrogate.errors import ChainError, SettingsError
from pta_surrogate.spectra import Model, Prior
from pta_surrogate.spectra.component import Setting, describe

_FIX = "Give each model's index in the run, in the order of -m, as in --against-models 1,0."
_NUMBER = r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?"
_UNLIKE = 1e6


@dataclass(frozen=True)
class Pairing:
    """Attributes:
    indices: the run's index under each model's name, for the models that it has.
    reason: how that was decided.
    differences: under each model's name, how the run's model is on record as differing from it.
    """

    indices: dict[str, int]
    reason: str
    differences: dict[str, list[str]]


def pair_models(run: HypermodelRun, models: Sequence[Model]) -> Pairing:
    count = len(run.ln_weights)
    if len(models) < 2:
        raise SettingsError("--against needs two models or more. Give another with -m.")
    if run.indices is not None:
        chosen, reason = _given(run, len(models)), "given by --against-models"
    elif run.models:
        chosen, reason = _matched(run, models)
    elif count == len(models) or (count < len(models) and not run.weights_known):
        # A model that was never visited leaves no trace, so the run may have more than it shows.
        chosen = dict(enumerate(range(count)))
        reason = "taken in the order of -m, as the run does not record its models"
    else:
        raise ChainError(
            f"{run.origin} has {count} models and no record of which is which, and "
            f"{len(models)} are compared. {_FIX}"
        )
    return Pairing(
        indices={models[i].name: index for i, index in chosen.items()},
        reason=reason,
        differences={
            models[i].name: differences(models[i], run.models[index])[1] if run.models else []
            for i, index in chosen.items()
        },
    )


def _given(run: HypermodelRun, models: int) -> dict[int, int]:
    indices, highest = run.indices or (), len(run.ln_weights) - 1
    chosen = {
        i: whole_number("An index in --against-models", index, 0, highest)
        for i, index in enumerate(indices)
        if index is not None
    }
    if len(indices) != models or len(set(chosen.values())) != len(chosen) or len(chosen) < 2:
        raise SettingsError(
            f"--against-models needs one entry for each of the {models} models: two or more "
            "different indices, and - for a model that the run lacks."
        )
    return chosen


def _matched(run: HypermodelRun, models: Sequence[Model]) -> tuple[dict[int, int], str]:
    """The pairs with the fewest differences; between equal ones, the order of the models."""
    cost = np.array([[differences(m, other)[0] for other in run.models.values()] for m in models])
    disorder = np.subtract.outer(*map(np.arange, cost.shape)) ** 2 / cost.size**2
    rows, columns = scipy.optimize.linear_sum_assignment(cost + disorder)
    keys = list(run.models)
    chosen = {int(i): keys[j] for i, j in zip(rows, columns, strict=True) if cost[i, j] < _UNLIKE}
    if len(chosen) < 2:
        held = "; ".join(
            f"{index}: {', '.join(_common(model)[0]) or 'none'}"
            for index, model in run.models.items()
        )
        raise ChainError(
            f"The compared models do not have the common parameters of those in {run.origin} "
            f"({held}). Compare the run's own models. If these are they: {_FIX}"
        )
    tied = any(np.sum(cost[i] == cost[i, keys.index(index)]) > 1 for i, index in chosen.items())
    return chosen, "matched by their parameters" + ", and then by the order of -m" * tied


def _common(model: RunModel) -> tuple[dict[str, str], dict[str, float]]:
    """The free parameters that are no single pulsar's, element by element; and the fixed ones."""
    free: dict[str, str] = {}
    fixed = {}
    for name, text in model.settings.items():
        if is_of_a_pulsar(name) or name.endswith("unused"):
            continue
        if constant := re.fullmatch(rf"Constant=({_NUMBER})", text):
            fixed[name] = float(constant[1])
        elif size := re.search(r"\)\[(\d{1,4})\]$", text):
            free |= {f"{name}_{i}": text for i in range(int(size[1]))}
        elif not text.startswith("Constant"):
            free[name] = text
    return free, fixed


def differences(model: Model, other: RunModel) -> tuple[float, list[str]]:
    """A cost for taking ``other`` as ``model``, and what is known to differ.

    Names may differ freely, as two authors' do, so an unmatched name costs but is no difference.
    """
    free, fixed = _common(other)
    if len(free) != len(model.priors):
        counts = f"{len(free)} common parameters ({', '.join(free)}), not {len(model.priors)}"
        return _UNLIKE, [f"it has {counts}"]
    cost, found = 0.0, []
    for key, setting in model.settings.items():
        candidates = [name for name in (*free, *fixed) if _same_name(key, name)]
        if len(candidates) != 1:
            cost += 10 * isinstance(setting, Prior)
            continue
        theirs = free.get(candidates[0], fixed.get(candidates[0]))
        if theirs is not None and not _same_setting(setting, theirs):
            cost += 1 if isinstance(setting, Prior) == isinstance(theirs, str) else 100
            found.append(f"its {candidates[0]} is {theirs or 'free'}, not {describe(setting)}")
    return cost, found


def _same_name(ours: str, theirs: str) -> bool:
    return f"_{theirs}".endswith(f"_{ours}")


def _same_setting(ours: Setting, theirs: str | float) -> bool:
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=2e-3)
    if not isinstance(ours, Prior) or not isinstance(theirs, str):
        return False
    if not theirs or str(ours) == theirs or "=[" in theirs:  # nothing to hold it against
        return True
    kinds, numbers = [], []
    for text in (str(ours), theirs):
        kind, _, rest = text.partition("(")
        kinds.append(kind.lower())
        numbers.append(
            [float(n) for n in re.findall(_NUMBER, re.sub(r"\[\d+\]$|float\d+", "", rest))]
        )
    if "userparameter" in kinds:
        return True
    return (
        kinds[0] == kinds[1]
        and len(numbers[0]) == len(numbers[1])
        and np.allclose(numbers[0], numbers[1], rtol=1e-3, atol=0)
    )


def model_differences(model: Model, run_model: RunModel) -> list[str]:
    """Return the ways in which the run's model is known to differ from ``model``."""
    return differences(model, run_model)[1]


pair = pair_models  # OLD NAME
