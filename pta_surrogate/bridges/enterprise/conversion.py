"""An enterprise model as one of ours, so that nested sampling can score it."""

import inspect
from numbers import Real
from typing import Any

import numpy as np

from pta_surrogate.bridges.enterprise.priors import element_names, to_priors
from pta_surrogate.bridges.enterprise.process import (
    CommonProcess,
    common_process,
    is_enterprise_model,
)
from pta_surrogate.bridges.enterprise.pta import SurrogatePTA
from pta_surrogate.errors import ModelError
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.component import Component, Setting
from pta_surrogate.spectra.host import HostFunction


def comes_from_enterprise(model: object) -> bool:
    if isinstance(model, Model):
        return isinstance(model.origin, CommonProcess)
    return is_enterprise_model(model)


def to_model(model: object, setup: SpectrumSetup) -> object:
    """Named after its PSD functions, with enterprise's names for its parameters."""
    if isinstance(model, Model) and isinstance(model.origin, CommonProcess):
        model.origin.check_suits(setup)
    if not is_enterprise_model(model):
        return model
    process = source_of(model, setup)
    if isinstance(process, Model):
        return process
    settings: dict[str, Setting] = {}
    correlations = []
    for p in process.parameters.values():
        priors, joined = to_priors(p)
        settings |= priors
        correlations += joined
    fixed = {k: float(p.value) for k, p in process.constants.items() if isinstance(p.value, Real)}
    label = "+".join(_function_name(function) for function, _ in process.terms) or "none"
    values = ", ".join(f"{key}={value:.4g}" for key, value in fixed.items())
    psd = HostFunction(_Psd(process))
    part = Component(label, psd, tuple((settings | fixed).items()), tuple(correlations))
    return Model(f"{label}({values})" if values else label, (part,), process)


def source_of(model: Any, setup: SpectrumSetup) -> Model | CommonProcess:
    """An enterprise model's common process; for a PTA of ours, what that was made from."""
    if not isinstance(model, SurrogatePTA):
        return common_process(model, setup)
    if isinstance(model.source, CommonProcess):
        model.source.check_suits(setup)
    return model.source


def _function_name(function: Any) -> str:
    return str(getattr(inspect.unwrap(function._func), "__name__", "psd")).strip("<>")


class _Psd:
    """S(f) at the chain's frequencies, from one number, or one column, for each element."""

    def __init__(self, process: CommonProcess) -> None:
        self.process = process
        self.vectors = {
            name: element_names(name, p.size) for name, p in process.parameters.items() if p.size
        }

    def __call__(self, f: np.ndarray, /, **values: Any) -> np.ndarray:
        bins, tspan = self.process.setup.bins, self.process.setup.tspan
        if len(f) != bins or abs(f[-1] * tspan / bins - 1) > 1e-9:
            raise ModelError("a model from enterprise has only its own surrogate's frequencies")
        for name, elements in self.vectors.items():
            values[name] = np.hstack([values.pop(element) for element in elements])
        return self.process.variance(values) * tspan
