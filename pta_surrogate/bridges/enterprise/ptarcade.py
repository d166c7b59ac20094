"""A PTArcade model file as one of our models."""

import inspect
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from enterprise.signals.parameter import ConstantParameter, Parameter

from pta_surrogate.bridges.enterprise.priors import to_priors
from pta_surrogate.errors import ModelError, ModelFileError
from pta_surrogate.spectra import Model, smbhb
from pta_surrogate.spectra.component import Component
from pta_surrogate.spectra.model_file import PtarcadeFile
from pta_surrogate.spectra.priors import Setting
from pta_surrogate.spectra.user_code.ptarcade_call import PtarcadeCall


def from_ptarcade(file: PtarcadeFile) -> Model:
    """Return the model that a PTArcade file defines.

    If the file sets ``smbhb = True``, the catalogue's ``smbhb`` is added, as PTArcade does for
    NANOGrav's data.
    """
    try:
        _check_definitions(file.names)
        component = _spectrum_component(file)
    except ModelError as error:
        raise ModelFileError(f"Cannot use the model file {file.path}. {error}") from error
    model = Model(name=component.label, components=(component,))
    return model + smbhb if file.names.get("smbhb") else model


def _check_definitions(names: Mapping[str, Any]) -> None:
    """Raise unless the file's global names define a spectrum that a free spectrum can score."""
    spectrum = names.get("spectrum")
    parameters = names.get("parameters")
    # After "from scipy import signal", that name is no signal of the model's.
    if callable(names.get("signal")) and not inspect.ismodule(names["signal"]):
        raise ModelError(
            "Its signal is deterministic, and a free spectrum can score only a stochastic "
            "background. Use PTArcade's enterprise mode."
        )
    if callable(names.get("orf")):
        raise ModelError(
            "It has an orf of its own, and a free spectrum has only its run's. Remove orf to score "
            "the spectrum alone, or use PTArcade's enterprise mode."
        )
    if not callable(spectrum) or not isinstance(parameters, Mapping):
        raise ModelError("It needs a function spectrum(f, ...), and a dict named parameters.")
    if not isinstance(names.get("smbhb", False), bool | int | np.bool_):
        raise ModelError(f"Its smbhb is {names['smbhb']!r}. Set it to True or False.")
    try:
        inspect.signature(spectrum).bind(None, **parameters)
    except TypeError as error:
        raise ModelError(
            f"Its parameters do not match the arguments of spectrum: {error}. Give each argument "
            "after f a prior."
        ) from None


def _spectrum_component(file: PtarcadeFile) -> Component:
    """Return the file's ``spectrum``, which gives h²Ω, with the priors of its ``parameters``."""
    settings: dict[str, Setting] = {}
    vectors: dict[str, list[str]] = {}
    integers = set()
    correlations = []
    for key, entry in file.names["parameters"].items():
        param = _parameter_or_value(key, entry)
        if isinstance(param, Real):
            settings[key] = float(param)
            if isinstance(param, Integral):
                integers.add(key)
            continue
        elements = to_priors(param, name=key)
        settings |= elements.priors
        correlations += elements.correlations
        if param.size:
            vectors[key] = list(elements.priors)

    function = PtarcadeCall(
        spectrum=file.names["spectrum"],
        vectors=vectors,
        integers=frozenset(integers),
        reload=file.reload,
    )
    return Component(
        label=str(file.names.get("name") or Path(file.path).stem),
        psd=function,
        settings=tuple(settings.items()),
        correlations=tuple(correlations),
        quantity="h2omega",
    )


def _parameter_or_value(key: str, entry: Any) -> Parameter | Real:
    """Return the enterprise parameter that an entry of ``parameters`` stands for, or its value."""
    is_from_prior_function = hasattr(entry, "common")  # PTArcade's prior() adds that attribute
    if isinstance(entry, Mapping) and "enterprise_prior_obj" in entry:
        # This is what prior() returns on PTArcade's development branch.
        is_from_prior_function = True
        entry = entry["enterprise_prior_obj"]
    is_class = isinstance(entry, type)
    if is_class and issubclass(entry, Parameter) and not is_from_prior_function:
        raise ModelError(
            f"Its {key} is an enterprise prior with no name, so PTArcade gives each pulsar its own "
            f"{key}, which a common spectrum cannot hold. If all pulsars share it, write it as in "
            'prior("Uniform", -3, 1).'
        )
    if getattr(entry, "common", True) is False:
        raise ModelError(
            f"Each pulsar has its own {key} (common=False), which a common spectrum cannot hold. "
            "Make it common, or use PTArcade's enterprise mode."
        )

    if is_class and issubclass(entry, Parameter | ConstantParameter):
        entry = entry(key)
    if isinstance(entry, Parameter):
        return entry
    value = getattr(entry, "value", entry)
    if isinstance(value, Real):
        return value
    raise ModelError(f'Its {key} is not a prior. Write it as in prior("Uniform", -3, 1).')
