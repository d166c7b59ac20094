"""What keeps our PTAs right inside enterprise_extensions' ``HyperModel``.

A ``HyperModel`` samples one joined vector, which holds each parameter where it first appears among
the models. Release 3.0.3 passes a model its values in the model's own order. The main branch, which
has the same version number, passes them in the joined order. And both multiply the priors of all
the models, so a prior that two share is counted twice.

A PTA cannot see either fault in a bare vector. So a ``HyperModel`` that holds one of ours notes
each call while it lasts, and the PTA compares what it is passed with that note. Nothing here asks
which version is installed, and a subclass is treated like its parent.
"""

from collections.abc import Hashable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from pta_surrogate.errors import ModelError

_LIKELIHOOD_CALL: ContextVar[tuple[list[str], Any] | None] = ContextVar("call", default=None)
"""The names and the values of the joined vector, during a hypermodel's ``get_lnlikelihood``."""
_COUNTED_PRIORS: ContextVar[set[Hashable] | None] = ContextVar("counted", default=None)
"""The factors of the prior that are already counted, during a hypermodel's ``get_lnprior``."""


class ModelsHook:
    """A descriptor for ``HyperModel.models``, which every subclass sets however it is built.

    It has no ``__get__``, so the attribute is read from the instance as before.
    """

    def __set__(self, hypermodel: Any, models: Any) -> None:
        vars(hypermodel)["models"] = models
        ptas = list(models.values()) if isinstance(models, Mapping) else []
        if any(isinstance(getattr(pta, "order_guard", None), OrderGuard) for pta in ptas):
            _check_one_prior_for_each_name(ptas)
            noted = _NotedCalls(hypermodel)
            hypermodel.get_lnlikelihood = noted.get_lnlikelihood
            hypermodel.get_lnprior = noted.get_lnprior


class _NotedCalls:
    """A hypermodel's own two methods, each with a note of the call for our PTAs to read."""

    def __init__(self, hypermodel: Any) -> None:
        self._hypermodel = hypermodel

    def get_lnlikelihood(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        token = _LIKELIHOOD_CALL.set((self._hypermodel.param_names, x))
        try:
            return type(self._hypermodel).get_lnlikelihood(self._hypermodel, x, *args, **kwargs)
        finally:
            _LIKELIHOOD_CALL.reset(token)

    def get_lnprior(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        token = _COUNTED_PRIORS.set(set())
        try:
            return type(self._hypermodel).get_lnprior(self._hypermodel, x, *args, **kwargs)
        finally:
            _COUNTED_PRIORS.reset(token)


def uncounted(factor: Hashable) -> bool:
    """Whether a PTA should count this factor of its prior: not if another model just has."""
    counted = _COUNTED_PRIORS.get()
    if counted is None:
        return True
    is_new = factor not in counted
    counted.add(factor)
    return is_new


class OrderGuard:
    """Puts the values that one PTA's likelihood is passed into that PTA's own order.

    A hypermodel class that does not derive from ``HyperModel`` leaves no note of its calls. But a
    sampler asks for the prior and then the likelihood of each point, so the fault still shows, as
    the same values in two orders. That is refused.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._names = list(names)
        self._columns: tuple[list[str] | None, list[int] | None] = (None, None)
        self._last_prior_values: list[float] | None = None
        self._was_permuted = False

    def note_prior_call(self, values: list[float]) -> None:
        self._last_prior_values = values

    def in_own_order(self, x: np.ndarray) -> np.ndarray:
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
        """Where the joined vector holds each parameter; None if the two orders are the same."""
        known_names, columns = self._columns
        if known_names is not joined_names:
            places = {name: i for i, name in enumerate(joined_names)}
            columns = [places[name] for name in self._names if name in places]
            if len(columns) < len(self._names) or columns == sorted(columns):
                columns = None
            self._columns = (joined_names, columns)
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
                "name= in to_enterprise."
            )
        self._was_permuted = is_permuted


def _check_one_prior_for_each_name(ptas: Sequence[Any]) -> None:
    priors: dict[str, str] = {}
    for p in (p for pta in ptas for p in pta.params):
        if priors.setdefault(p.name, str(p)) != str(p):
            raise ModelError(
                f"HyperModel cannot sample one name with two priors: {priors[p.name]} and {p}. "
                "Give each model its own name= in to_enterprise."
            )
