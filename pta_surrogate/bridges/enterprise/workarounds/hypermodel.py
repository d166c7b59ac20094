"""What keeps our PTAs right inside enterprise_extensions' ``HyperModel``.

A ``HyperModel`` samples one joined vector, which holds each parameter where it first appears among
the models. Release 3.0.3 passes a model its values in the model's own order. The main branch, which
has the same version number, passes them in the joined order. And both multiply the priors of all
the models, so a prior that two share is counted twice.

A PTA cannot see either fault in a bare vector. So a ``HyperModel`` that holds one of ours records
each call while it lasts, and the PTA compares what it is passed with that record. Nothing here asks
which version is installed, and a subclass is treated like its parent.
"""

from collections.abc import Hashable, Mapping, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np

from pta_surrogate.bridges.optional import EnterprisePTA
from pta_surrogate.errors import ModelError

if TYPE_CHECKING:  # enterprise can be used without its extensions
    from enterprise_extensions.hypermodel import HyperModel

UNUSED_PARAMETER = "unused"
"""The parameter that is given to a model that has none, since ``HyperModel`` needs one."""

_JoinedVector = Sequence[float] | np.ndarray

_LIKELIHOOD_CALL: ContextVar[tuple[list[str], _JoinedVector] | None] = ContextVar(
    "likelihood_call", default=None
)
"""The names and the values of the joined vector, during a hypermodel's ``get_lnlikelihood``."""

_COUNTED_PRIORS: ContextVar[set[Hashable] | None] = ContextVar("counted_priors", default=None)
"""The factors of the prior that are already counted, during a hypermodel's ``get_lnprior``."""


def hook_hypermodel(hypermodel_class: type["HyperModel"]) -> None:
    """Make each ``HyperModel`` that is given one of our PTAs record its calls."""
    if not isinstance(getattr(hypermodel_class, "models", None), _ModelsHook):
        hypermodel_class.models = _ModelsHook()


class _ModelsHook:
    """A descriptor for ``HyperModel.models``, which every subclass sets however it is built.

    It has no ``__get__``, so the attribute is read from the instance as usual.
    """

    def __set__(self, hypermodel: "HyperModel", models: object) -> None:
        hypermodel.__dict__["models"] = models  # setattr would call this method again
        ptas = list(models.values()) if isinstance(models, Mapping) else []
        if any(isinstance(getattr(pta, "order_guard", None), OrderGuard) for pta in ptas):
            _check_one_prior_for_each_name(ptas)
            recorder = _CallRecorder(hypermodel)
            hypermodel.get_lnlikelihood = recorder.get_lnlikelihood
            hypermodel.get_lnprior = recorder.get_lnprior


class _CallRecorder:
    """A hypermodel's own two methods, each with a record of the call for our PTAs to read."""

    def __init__(self, hypermodel: "HyperModel") -> None:
        self._hypermodel = hypermodel

    def get_lnlikelihood(self, x: _JoinedVector, *args: Any, **kwargs: Any) -> float:
        token = _LIKELIHOOD_CALL.set((self._hypermodel.param_names, x))
        try:
            return type(self._hypermodel).get_lnlikelihood(self._hypermodel, x, *args, **kwargs)
        finally:
            _LIKELIHOOD_CALL.reset(token)

    def get_lnprior(self, x: _JoinedVector, *args: Any, **kwargs: Any) -> float:
        token = _COUNTED_PRIORS.set(set())
        try:
            return type(self._hypermodel).get_lnprior(self._hypermodel, x, *args, **kwargs)
        finally:
            _COUNTED_PRIORS.reset(token)


def should_count_prior(factor: Hashable) -> bool:
    """Return whether a PTA should count this factor of its prior, and mark it as counted.

    It should, unless another model has already done so in the same call of a hypermodel.
    """
    counted = _COUNTED_PRIORS.get()
    if counted is None:
        return True
    is_new = factor not in counted
    counted.add(factor)
    return is_new


class OrderGuard:
    """Puts the values that one PTA's likelihood is passed into that PTA's own order.

    A hypermodel class that does not derive from ``HyperModel`` leaves no record of its calls. But a
    sampler asks for the prior and then the likelihood of each point, so the fault still shows, as
    the same values in two orders. That is refused.

    Args:
        names: the PTA's ``param_names``.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._names = list(names)
        # The last hypermodel's names and our columns among them, as one value for threads' sake.
        self._last_layout: tuple[list[str] | None, list[int] | None] = (None, None)
        self._last_prior_values: list[float] | None = None
        self._was_permuted = False

    def note_prior_call(self, values: list[float]) -> None:
        """Keep the values that the PTA's prior was passed, to compare with its likelihood's."""
        self._last_prior_values = values

    def in_own_order(self, x: np.ndarray) -> np.ndarray:
        """Return the values that the PTA's likelihood was passed, in the order of its names."""
        call = _LIKELIHOOD_CALL.get()
        if call is not None:
            joined_names, joined_values = call
            columns = self._columns_if_out_of_order(joined_names)
            if columns and x.tolist() == [joined_values[i] for i in sorted(columns)]:
                x = np.array([joined_values[i] for i in columns], dtype=float)
        if self._last_prior_values is not None:
            self._check_against_prior_call(x.tolist(), self._last_prior_values)
            self._last_prior_values = None
        return x

    def _columns_if_out_of_order(self, joined_names: list[str]) -> list[int] | None:
        """Return where the joined vector holds each parameter; None if the two orders agree."""
        last_names, columns = self._last_layout
        if last_names is not joined_names:
            column_of = {name: i for i, name in enumerate(joined_names)}
            columns = [column_of[name] for name in self._names if name in column_of]
            if len(columns) < len(self._names) or columns == sorted(columns):
                columns = None
            self._last_layout = (joined_names, columns)
        return columns

    def _check_against_prior_call(self, values: list[float], prior_values: list[float]) -> None:
        is_permuted = values != prior_values and sorted(values) == sorted(prior_values)
        # A script may try two orders once by hand. The fault does so at every step.
        if is_permuted and self._was_permuted:
            raise ModelError(
                "The PTA's prior and its likelihood are being passed the same values in different "
                f"orders, where both take {', '.join(self._names)}. The HyperModel of "
                "enterprise_extensions' main branch does this, and so do copies of it. Use "
                "enterprise_extensions' own HyperModel or a subclass, or give each model its own "
                "`name=` in to_enterprise."
            )
        self._was_permuted = is_permuted


def _check_one_prior_for_each_name(ptas: Sequence[EnterprisePTA]) -> None:
    priors: dict[str, str] = {}
    for pta in ptas:
        for param in pta.params:
            known = priors.setdefault(param.name, str(param))
            if known != str(param):
                raise ModelError(
                    f"HyperModel cannot sample one name with two priors: {known} and {param}. "
                    "Give each model its own `name=` in to_enterprise."
                )
