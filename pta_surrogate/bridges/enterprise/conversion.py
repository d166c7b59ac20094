"""An enterprise model as one of ours, so that nested sampling can score it."""

import inspect
from numbers import Real
from typing import TypeGuard

import numpy as np

from pta_surrogate.bridges.enterprise.parameters import Numbers, element_names
from pta_surrogate.bridges.enterprise.priors import to_priors
from pta_surrogate.bridges.enterprise.process import (
    CommonProcess,
    common_process,
    is_enterprise_model,
)
from pta_surrogate.bridges.enterprise.pta import SurrogatePTA
from pta_surrogate.bridges.enterprise.signals import Function
from pta_surrogate.bridges.optional import EnterpriseModel
from pta_surrogate.errors import ModelError
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.component import Component
from pta_surrogate.spectra.priors import Setting
from pta_surrogate.spectra.user_code.host import HostFunction


def comes_from_enterprise(model: object) -> TypeGuard[EnterpriseModel | Model]:
    """Return whether an object is an enterprise model, or a ``Model`` that was made from one."""
    if isinstance(model, Model):
        return isinstance(model.origin, CommonProcess)
    return is_enterprise_model(model)


def to_model(model: EnterpriseModel | Model, setup: SpectrumSetup) -> Model:
    """Return an enterprise model as a ``Model``, once it is checked against these bins and ORF.

    It is named after its PSD functions, and keeps enterprise's names for its parameters.
    """
    if isinstance(model, Model):
        if isinstance(model.origin, CommonProcess):
            model.origin.check_setup(setup)
        return model
    source = source_of(model, setup)
    return source if isinstance(source, Model) else _model_of_process(source)


def source_of(model: EnterpriseModel, setup: SpectrumSetup) -> Model | CommonProcess:
    """Return an enterprise model's common process; for a PTA of ours, what that was made from."""
    if not isinstance(model, SurrogatePTA):
        return common_process(model, setup)
    if isinstance(model.source, CommonProcess):
        model.source.check_setup(setup)
    return model.source


def _model_of_process(process: CommonProcess) -> Model:
    settings: dict[str, Setting] = {}
    correlations = []
    for param in process.parameters.values():
        elements = to_priors(param)
        settings |= elements.priors
        correlations += elements.correlations
    fixed = {
        name: float(constant.value)
        for name, constant in process.constants.items()
        if isinstance(constant.value, Real)
    }
    label = "+".join(_function_name(term.function) for term in process.terms) or "none"
    component = Component(
        label=label,
        psd=HostFunction(_ProcessPsd(process)),
        settings=tuple((settings | fixed).items()),
        correlations=tuple(correlations),
    )
    fixed_values = ", ".join(f"{name}={value:.4g}" for name, value in fixed.items())
    name = f"{label}({fixed_values})" if fixed else label
    return Model(name=name, components=(component,), origin=process)


def _function_name(function: Function) -> str:
    return str(getattr(inspect.unwrap(function._func), "__name__", "psd")).strip("<>")


class _ProcessPsd:
    """The PSD S(f) of a common process, at its likelihood's frequencies, in s³.

    It takes one number, or one column, for each element of each parameter.
    """

    def __init__(self, process: CommonProcess) -> None:
        self._process = process
        self._vector_elements = {
            name: element_names(name, param.size)
            for name, param in process.parameters.items()
            if param.size
        }

    def __call__(self, f: np.ndarray, /, **values: Numbers) -> np.ndarray:
        setup = self._process.setup
        if len(f) != setup.bins or abs(f[-1] * setup.tspan / setup.bins - 1) > 1e-9:
            raise ModelError("a model from enterprise has only its own likelihood's frequencies")
        for name, elements in self._vector_elements.items():
            values[name] = np.hstack([values.pop(element) for element in elements])
        return self._process.variance(values) * setup.tspan
