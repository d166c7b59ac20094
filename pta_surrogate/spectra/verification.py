"""Choosing how a model is evaluated: by the fastest form that gives its plain calls' values.

The forms, fastest first, are the function as JAX traces and compiles it, the function called with
columns of values, and one plain call for each point. ``plain_call.py`` defines the last.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.component import Component
from pta_surrogate.spectra.host import HostFunction
from pta_surrogate.spectra.imports import WithOwnImports
from pta_surrogate.spectra.model import Model
from pta_surrogate.spectra.plain_call import (
    RELATIVE_TOLERANCE,
    USERS_FAILURES,
    exceptions_in_users_code,
    numpy_warnings_hidden,
    raw_plain_call,
)
from pta_surrogate.spectra.ptarcade_call import PtarcadeCall
from pta_surrogate.spectra.spectrum import Spectrum, host_functions
from pta_surrogate.spectra.tabulated import Interpolated

_PRIOR_DRAWS = 4000
_DRAWS_WITH_NO_PARAMETER = 8
_COMPARED_DRAWS = 1000
_COMPARED_DRAWS_IN_JAX = 64  # an uncompiled call of JAX code takes a hundred times as long
_REPEATED_DRAWS = 250

NEGLIGIBLE_LOG10_RHO = -20.0
"""Spectra are not compared below this log10(ρ / s). It is far below any array's noise, and two
forms of one function may underflow differently there."""


def verify_model(model: Model, frequencies: np.ndarray) -> Model:
    """Return the model in the form to sample, once it has been tried across its priors.

    Raises:
        ModelError: if it fails, gives invalid power, or is not deterministic.
    """
    model = model.in_bins(len(frequencies))
    _check_size(model)
    for part in model.components:
        if isinstance(part.psd, Interpolated):
            part.psd.check(frequencies, dict(part.settings))
    draws = _PRIOR_DRAWS if model.priors else _DRAWS_WITH_NO_PARAMETER
    z = np.random.default_rng(0).normal(size=(draws, len(model.priors)))
    if not model.has_users_code:
        spectrum = Spectrum(model, frequencies)
        _check_is_valid(spectrum, z, spectrum.evaluate(z)[0])
        return model

    # Plain calls come first: a function that caches its work must not be left holding a tracer.
    model = _with_ptarcade_modes(model, frequencies, z)
    plain = Spectrum(model.with_plain_calls(), frequencies)
    expected = plain_spectra(plain, z)
    _check_loads_alike(model, frequencies, z[:_COMPARED_DRAWS_IN_JAX], expected)

    for form in (model.untraced(), model.on_host()):
        log10_rho = _evaluate_if_possible(Spectrum(form, frequencies), z)
        if log10_rho is None or _differ(log10_rho[: len(expected)], expected).any():
            continue
        suspect = z[np.isnan(log10_rho).any(axis=1)][:1]
        if len(suspect) == 0:
            return form
        _check_is_valid(plain, suspect, plain.evaluate(suspect)[0])
    _check_is_valid(plain, z, plain.evaluate(z)[0])
    return plain.model


def plain_spectra(spectrum: Spectrum, z: np.ndarray) -> np.ndarray:
    """Return log10 ρ by plain calls, at as many of the first points of ``z`` as are affordable.

    Raises:
        ModelError: if the model fails there, gives invalid power, or is not deterministic.
    """
    f = np.asarray(spectrum.frequencies)
    plain = Spectrum(spectrum.model.with_plain_calls(), f)
    z = z[: _affordable_draws(spectrum.model, f, z[0])]
    log10_rho, _ = plain.evaluate(z)
    _check_is_deterministic(plain, z, log10_rho)
    _check_is_valid(plain, z, log10_rho)
    return log10_rho


def _check_size(model: Model) -> None:
    if len(model.components) > limits.MODEL_TERMS or len(model.priors) > limits.PARAMETERS:
        raise ModelError(
            f"{model.name[:80]} has {len(model.components)} terms and {len(model.priors)} free "
            f"parameters; the limits are {limits.MODEL_TERMS} and {limits.PARAMETERS}. Fix some "
            "parameters, or write the sum as one function."
        )


def _check_is_valid(spectrum: Spectrum, z: np.ndarray, log10_rho: np.ndarray) -> None:
    invalid = np.isnan(log10_rho).any(axis=1)
    if invalid.any():
        raise spectrum.invalid_at(z[np.argmax(invalid)])


def _check_is_deterministic(plain: Spectrum, z: np.ndarray, log10_rho: np.ndarray) -> None:
    """Repeat some calls in the opposite order, which also shows a dependence on earlier calls."""
    rows = np.arange(min(len(z), _REPEATED_DRAWS))[::-1]
    again, _ = plain.evaluate(z[rows])
    differs = _differ(again, log10_rho[rows])
    if differs.any():
        raise ModelError(
            f"The function of {plain.model.name} is not deterministic: two calls at "
            f"{plain.describe(z[rows[np.argmax(differs)]])} gave different spectra, so it has no "
            "one evidence. Make each random quantity a parameter with a prior, or draw it from a "
            "generator that the function seeds in every call."
        )


def _check_loads_alike(model: Model, f: np.ndarray, z: np.ndarray, log10_rho: np.ndarray) -> None:
    """Compare the first of these spectra with those from a second load of the model's files."""
    parts = tuple(replace(part, psd=_second_load(part.psd)) for part in model.components)
    if all(new.psd is old.psd for new, old in zip(parts, model.components, strict=True)):
        return
    again, _ = Spectrum(replace(model, components=parts).with_plain_calls(), f).evaluate(z)
    if _differ(again, log10_rho[: len(z)]).any():
        raise ModelError(
            f"{model.name} is not deterministic: its file gives other spectra each time that it is "
            "loaded, so it has no one evidence. Seed its random numbers in the file, as with "
            "numpy.random.default_rng(0), or make each a parameter with a prior."
        )


def _second_load(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function from a second load of its file, or itself if there was none."""
    if isinstance(function, WithOwnImports):
        return function.second_load or function
    if isinstance(function, PtarcadeCall):
        spectrum = _second_load(function.spectrum)
        if spectrum is not function.spectrum:
            return replace(function, spectrum=spectrum)
    return function


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return, for each of two sets of spectra in log10 ρ, whether they are not the same."""
    floored = np.maximum([first, second], NEGLIGIBLE_LOG10_RHO)
    same = np.isclose(floored[0], floored[1], rtol=0, atol=RELATIVE_TOLERANCE, equal_nan=True)
    return np.asarray(~same.all(axis=1))


def _evaluate_if_possible(spectrum: Spectrum, z: np.ndarray) -> np.ndarray | None:
    """Return log10 ρ in a faster form, or None if the user's code cannot be traced."""
    if host_functions(spectrum.model):
        return spectrum.evaluate(z)[0]
    try:
        with exceptions_in_users_code() as caught:
            log10_rho, _ = spectrum.evaluate(z)
    except USERS_FAILURES:  # plain calls work, so this says only that the code is not for JAX
        return None
    return None if caught else log10_rho


def _with_ptarcade_modes(model: Model, f: np.ndarray, z: np.ndarray) -> Model:
    """Return a copy in which each PTArcade file has the mode that it works in."""
    components = []
    for part, points in _arguments(model, f, z[:_REPEATED_DRAWS]):
        if isinstance(part.psd, PtarcadeCall):
            components.append(replace(part, psd=part.psd.in_working_mode(f, points)))
        else:
            components.append(part)
    return replace(model, components=tuple(components))


def _affordable_draws(model: Model, f: np.ndarray, z: np.ndarray) -> int:
    """Return how many points to compare by plain calls, from what a call at ``z`` returns."""
    for part, (point,) in _arguments(model.on_host(), f, z[None]):
        if isinstance(part.psd, HostFunction):
            with numpy_warnings_hidden(), suppress(*USERS_FAILURES):  # a later call reports it
                if isinstance(raw_plain_call(part.psd.function, f, point), jax.Array):
                    return _COMPARED_DRAWS_IN_JAX
    return _COMPARED_DRAWS


def _arguments(
    model: Model, f: np.ndarray, z: np.ndarray
) -> Iterator[tuple[Component, list[dict[str, Any]]]]:
    """Yield each term, with its function's arguments at each of these points."""
    values = Spectrum(model.on_host(), f).parameters(z)
    for prefix, part in model.prefixed_components():
        columns = part.columns(prefix, values, len(z))
        yield part, [{key: columns[key][row] for key in columns} for row in range(len(z))]
