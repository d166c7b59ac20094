"""What to tell a user whose hypermodel run may have passed parameters in the wrong order.

``chains.parameter_order`` describes the fault, and finds the models that it may have touched.
"""

from collections.abc import Sequence

from pta_surrogate.chains import HypermodelRun
from pta_surrogate.chains.parameter_order import (
    OrderDoubt,
    is_sound_by_its_summary,
    misplaced,
    own_orders,
)

_CHECK = (
    "The run is sound if the HyperModel that made it has no attribute active_par_masks, as in the "
    "3.0.3 from PyPI: then say so with --against-sound-order (sound_order=True in Python)."
)
_RERUN = (
    "with enterprise_extensions 3.0.3 from PyPI, or with a model 0 that holds all the parameters, "
    "or with separate parameter names for each model."
)
_RERUN_ON_SURROGATE = "with this version of pta-surrogate, whose PTAs correct the order."


def order_warning(run: HypermodelRun, indices: Sequence[int]) -> str | None:
    """Return the cause and the fix, if the odds between these models may be wrong; else None."""
    listed = {index: list(model.settings) for index, model in run.models.items()}
    moved = misplaced(own_orders(run.runtime_info, listed))
    doubts = run.order_doubts
    if doubts is None:  # a run that was stored without them
        suspects = [] if is_sound_by_its_summary(run.runtime_info) else moved
        doubts = dict.fromkeys(suspects, OrderDoubt.UNKNOWN_VERSION.value)
    index = next((index for index in indices if index in doubts), None)
    if index is None:
        return None

    doubt = OrderDoubt(doubts[index])
    if doubt is OrderDoubt.UNKNOWN_MODELS:
        return (
            "The run's columns are not in alphabetical order, so enterprise_extensions' main "
            f"branch may have passed model {index} its parameters in the wrong order. The run does "
            "not record its models, so that cannot be told. Put its runtime_info.txt or "
            f"model_params.json beside the chain. {_CHECK}"
        )
    name, other = next(iter(moved[index].items()))
    cause = (
        f"enterprise_extensions' main branch passes the run's model {index} its parameters in the "
        f"wrong order ({name} gets the value of {other}), which can reverse a Bayes factor."
    )
    rerun = _RERUN_ON_SURROGATE if "SurrogateSpectrum" in run.runtime_info else _RERUN
    if doubt is OrderDoubt.MAIN_BRANCH:
        return (
            f"{cause} The run seems to be from that branch, which alone adds log_weights to the "
            f"prior and writes model_log_weights.json. Run it again {rerun} If you wrote that "
            "file yourself, for a run of 3.0.3 from PyPI, give --against-sound-order."
        )
    return (
        f"{cause} Whether the run is from that branch cannot be told from its record. {_CHECK} "
        f"Otherwise run it again {rerun}"
    )
