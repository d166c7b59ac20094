"""A PTArcade model file as one of our models."""

import inspect
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from enterprise.signals import parameter

from pta_surrogate.bridges.enterprise.priors import element_names, to_priors
from pta_surrogate.errors import ModelError, ModelFileError
from pta_surrogate.spectra import Model, smbhb
from pta_surrogate.spectra.component import Component, Setting
from pta_surrogate.spectra.model_file import PtarcadeFile
from pta_surrogate.spectra.ptarcade_call import PtarcadeCall


def from_ptarcade(file: PtarcadeFile) -> Model:
    """With ``smbhb = True`` the catalogue's ``smbhb`` is added, as PTArcade does for NANOGrav."""
    try:
        spectrum, parameters = _checked(file.names)
        settings: dict[str, Setting] = {}
        vectors: dict[str, list[str]] = {}
        integers = set()
        correlations = []
        for key, given in parameters.items():
            p = _instance(key, given)
            if isinstance(p, Real):
                settings[key] = float(p)
                if isinstance(p, Integral):
                    integers.add(key)
                continue
            priors, joined = to_priors(p)
            renamed = dict(zip(priors, element_names(key, p.size), strict=True))
            settings |= {renamed[name]: prior for name, prior in priors.items()}
            correlations += [(renamed[a], renamed[b], value) for a, b, value in joined]
            vectors |= {key: list(renamed.values())} if p.size else {}
    except ModelError as error:
        raise ModelFileError(f"Cannot use the model file {file.path}. {error}") from error
    label = str(file.names.get("name") or Path(file.path).stem)
    function = PtarcadeCall(
        spectrum=spectrum, vectors=vectors, integers=frozenset(integers), reload=file.reload
    )
    part = Component(label, function, tuple(settings.items()), tuple(correlations), "h2omega")
    return Model(label, (part,)) + smbhb if file.names.get("smbhb") else Model(label, (part,))


def _checked(names: dict[str, Any]) -> tuple[Callable[..., Any], Mapping[str, Any]]:
    spectrum, parameters = names.get("spectrum"), names.get("parameters")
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
    return spectrum, parameters


def _instance(key: str, given: Any) -> Any:
    """Return the enterprise parameter that an entry stands for, or its fixed value."""
    is_from_prior = hasattr(given, "common")
    if isinstance(given, Mapping) and "enterprise_prior_obj" in given:
        # This is what prior() returns on PTArcade's development branch.
        is_from_prior = True
        given = given["enterprise_prior_obj"]
    if isinstance(given, type) and issubclass(given, parameter.Parameter) and not is_from_prior:
        raise ModelError(
            f"Its {key} is an enterprise prior with no name, so PTArcade gives each pulsar its own "
            f"{key}, which a common spectrum cannot hold. If all pulsars share it, write it as in "
            'prior("Uniform", -3, 1).'
        )
    if getattr(given, "common", True) is False:
        raise ModelError(
            f"Each pulsar has its own {key} (common=False), which a common spectrum cannot hold. "
            "Make it common, or use PTArcade's enterprise mode."
        )
    kinds = parameter.Parameter, parameter.ConstantParameter
    p = given(key) if isinstance(given, type) and issubclass(given, kinds) else given
    if isinstance(p, parameter.Parameter):
        return p
    if isinstance(value := getattr(p, "value", p), Real):
        return value
    raise ModelError(f'Its {key} is no prior. Write it as in prior("Uniform", -3, 1).')
