"""What to tell a user whose hypermodel run may have passed parameters in the wrong order.

``chains.parameter_order`` describes the fault, and finds the models that it may have touched.
"""

from collections.abc import Iterable, Sequence

from pta_surrogate.chains import HypermodelRun
from pta_surrogate.chains.parameter_order import (
    OrderDoubt,
    find_misplaced_parameters,
    own_orders,
    summary_shows_sound_order,
)
from pta_surrogate.chains.runtime_info import SURROGATE_SIGNAL_CLASS

_HOW_TO_CHECK = (
    "The run is sound if the HyperModel that made it has no attribute active_par_masks, as in the "
    "3.0.3 from PyPI: then say so with `read_hypermodel(sound_order=True)`."
)
_HOW_TO_RERUN = (
    "with enterprise_extensions 3.0.3 from PyPI, or with a model 0 that holds all the parameters, "
    "or with separate parameter names for each model."
)
_HOW_TO_RERUN_ON_A_SURROGATE = "with this version of pta-surrogate, whose PTAs correct the order."


def order_warning(run: HypermodelRun, indices: Sequence[int]) -> str | None:
    """Return the cause and the fix, if the odds between these models may be wrong; else None."""
    listed = {index: list(model.settings) for index, model in run.models.items()}
    misplaced = find_misplaced_parameters(own_orders(run.runtime_info, listed))
    doubts = _order_doubts(run, misplaced)
    index = next((index for index in indices if index in doubts), None)
    if index is None:
        return None

    if doubts[index] is OrderDoubt.UNKNOWN_MODELS:
        return (
            "The run's columns are not in alphabetical order, so enterprise_extensions' main "
            f"branch may have passed model {index} its parameters in the wrong order. The run does "
            "not record its models, so that cannot be told. Put its runtime_info.txt or "
            f"model_params.json beside the chain. {_HOW_TO_CHECK}"
        )
    name, other = next(iter(misplaced[index].items()))
    cause = (
        f"enterprise_extensions' main branch passes the run's model {index} its parameters in the "
        f"wrong order ({name} gets the value of {other}), which can reverse a Bayes factor."
    )
    is_on_a_surrogate = SURROGATE_SIGNAL_CLASS in run.runtime_info
    how_to_rerun = _HOW_TO_RERUN_ON_A_SURROGATE if is_on_a_surrogate else _HOW_TO_RERUN
    if doubts[index] is OrderDoubt.MAIN_BRANCH:
        return (
            f"{cause} The run seems to be from that branch, which alone adds log_weights to the "
            f"prior and writes model_log_weights.json. Run it again {how_to_rerun} If you wrote "
            "that file yourself, for a run of 3.0.3 from PyPI, give "
            "`read_hypermodel(sound_order=True)`."
        )
    return (
        f"{cause} Whether the run is from that branch cannot be told from its files. "
        f"{_HOW_TO_CHECK} Otherwise run it again {how_to_rerun}"
    )


def _order_doubts(run: HypermodelRun, out_of_order: Iterable[int]) -> dict[int, OrderDoubt]:
    """Return why each model's order is in doubt, under its index.

    An older comparison file does not store that. Then each model whose own order is not the joined
    one is in doubt, unless the run's summary clears them all.
    """
    if run.order_doubts is not None:
        return {index: OrderDoubt(value) for index, value in run.order_doubts.items()}
    if summary_shows_sound_order(run.runtime_info):
        return {}
    return dict.fromkeys(out_of_order, OrderDoubt.UNKNOWN_VERSION)
