"""Trying a model across its priors, and choosing the fastest form in which it is right.

A user's function means what its plain calls give (see ``user_code/plain_call.py``). The forms,
fastest first, are the function as JAX traces and compiles it, the function called with columns of
values, and one plain call for each point. A faster form is used only if it agrees with the last.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import jax
import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.component import Component, SpectrumFunction
from pta_surrogate.spectra.model import Model
from pta_surrogate.spectra.spectrum import Spectrum, host_functions
from pta_surrogate.spectra.tables.interpolation import TableSpectrum
from pta_surrogate.spectra.user_code.host import HostFunction
from pta_surrogate.spectra.user_code.imports import ModelFileFunction
from pta_surrogate.spectra.user_code.plain_call import (
    RELATIVE_TOLERANCE,
    USERS_FAILURES,
    exceptions_in_users_code,
    hide_numpy_warnings,
    raw_plain_call,
)
from pta_surrogate.spectra.user_code.ptarcade_call import PtarcadeCall

NEGLIGIBLE_LOG10_RHO = -20.0
"""Spectra are not compared below this log10(ρ / s). It is far below any array's noise, and two
forms of one function may underflow differently there."""

# The numbers of draws from the prior at which a model is tried.
_VALIDITY_DRAWS = 4000
_VALIDITY_DRAWS_WITH_NO_PARAMETER = 8
_PLAIN_CALL_DRAWS = 1000
_PLAIN_CALL_DRAWS_IN_JAX = 64  # an uncompiled call of JAX code takes a hundred times as long
_DETERMINISM_DRAWS = 250
_SECOND_LOAD_DRAWS = 64  # no more than the plain calls, which they are compared with
_PTARCADE_MODE_DRAWS = 250

_MAX_SHOWN_NAME_LENGTH = 80


def verify_model(model: Model, frequencies: np.ndarray) -> Model:
    """Return the model in the form to sample, once it has been tried across its priors.

    Args:
        model: the model, as the user gave it.
        frequencies: the bins' frequencies in Hz, of shape (bins,).

    Raises:
        ModelError: if it fails, gives invalid power, or is not deterministic.
    """
    model = model.in_bins(len(frequencies))
    _check_size(model)
    for component in model.components:
        if isinstance(component.psd, TableSpectrum):
            component.psd.check_covers(frequencies, dict(component.settings))

    draws = _VALIDITY_DRAWS if model.priors else _VALIDITY_DRAWS_WITH_NO_PARAMETER
    z = np.random.default_rng(0).normal(size=(draws, len(model.priors)))
    if model.has_users_code:
        return _choose_fastest_form(model, frequencies, z)
    _evaluate_and_check(Spectrum(model, frequencies), z)
    return model


def plain_spectra(spectrum: Spectrum, z: np.ndarray) -> np.ndarray:
    """Return log10 ρ by plain calls, at as many of the first points of ``z`` as are affordable.

    Raises:
        ModelError: if the model fails there, gives invalid power, or is not deterministic.
    """
    f = np.asarray(spectrum.frequencies)
    plain = Spectrum(spectrum.model.with_plain_calls(), f)
    z = z[: _count_affordable_draws(spectrum.model, f, z[0])]
    log10_rho, _ = plain.evaluate(z)
    _check_is_deterministic(plain, z, log10_rho)
    _check_is_valid(plain, z, log10_rho)
    return log10_rho


def _choose_fastest_form(model: Model, f: np.ndarray, z: np.ndarray) -> Model:
    """Return the fastest form of a user's model that gives its plain calls' values at ``z``."""
    # Plain calls come first: a function that caches its work must not be left holding a tracer.
    model = _choose_ptarcade_modes(model, f, z[:_PTARCADE_MODE_DRAWS])
    plain = Spectrum(model.with_plain_calls(), f)
    expected = plain_spectra(plain, z)
    _check_second_load_agrees(model, f, z[:_SECOND_LOAD_DRAWS], expected)

    for form in (model.untraced(), model.on_host()):
        log10_rho = _evaluate_if_possible(Spectrum(form, f), z)
        if log10_rho is None or _spectra_differ(log10_rho[: len(expected)], expected).any():
            continue
        invalid_points = z[np.isnan(log10_rho).any(axis=1)]
        if len(invalid_points) == 0:
            return form
        # If a plain call is valid there, the fault is this form's, and the next is tried.
        _evaluate_and_check(plain, invalid_points[:1])
    _evaluate_and_check(plain, z)
    return plain.model


def _check_size(model: Model) -> None:
    terms = len(model.components)
    parameters = len(model.priors)
    if terms > limits.MAX_MODEL_TERMS or parameters > limits.MAX_PARAMETERS:
        raise ModelError(
            f"{model.name[:_MAX_SHOWN_NAME_LENGTH]} has {terms} terms and {parameters} free "
            f"parameters; the limits are {limits.MAX_MODEL_TERMS} and {limits.MAX_PARAMETERS}. Fix "
            "some parameters, or write the sum as one function."
        )


def _evaluate_and_check(spectrum: Spectrum, z: np.ndarray) -> None:
    """Raise a ``ModelError`` unless the model has valid power at all these points."""
    log10_rho, _ = spectrum.evaluate(z)
    _check_is_valid(spectrum, z, log10_rho)


def _check_is_valid(spectrum: Spectrum, z: np.ndarray, log10_rho: np.ndarray) -> None:
    """Raise the error for the first of these points whose spectrum holds a NaN."""
    is_invalid = np.isnan(log10_rho).any(axis=1)
    if is_invalid.any():
        raise spectrum.invalid_power_error(z[np.argmax(is_invalid)])


def _check_is_deterministic(plain: Spectrum, z: np.ndarray, log10_rho: np.ndarray) -> None:
    """Repeat some calls in the opposite order, which also shows a dependence on earlier calls."""
    rows = np.arange(min(len(z), _DETERMINISM_DRAWS))[::-1]
    repeated, _ = plain.evaluate(z[rows])
    differs = _spectra_differ(repeated, log10_rho[rows])
    if differs.any():
        point = z[rows[np.argmax(differs)]]
        raise ModelError(
            f"The function of {plain.model.name} is not deterministic: two calls at "
            f"{plain.describe_point(point)} gave different spectra, so its evidence is not "
            "defined. Make each random quantity a parameter with a prior, or draw it from a "
            "generator that the function seeds in every call."
        )


def _check_second_load_agrees(
    model: Model, f: np.ndarray, z: np.ndarray, log10_rho: np.ndarray
) -> None:
    """Compare the first of these spectra with those from a second load of the model's files."""
    components = tuple(
        replace(component, psd=_second_load(component.psd)) for component in model.components
    )
    if all(new.psd is old.psd for new, old in zip(components, model.components, strict=True)):
        return
    second_model = replace(model, components=components).with_plain_calls()
    repeated, _ = Spectrum(second_model, f).evaluate(z)
    if _spectra_differ(repeated, log10_rho[: len(z)]).any():
        raise ModelError(
            f"{model.name} is not deterministic: its file gives other spectra each time that it is "
            "loaded, so its evidence is not defined. Seed its random numbers in the file, as with "
            "numpy.random.default_rng(0), or make each a parameter with a prior."
        )


def _second_load(function: SpectrumFunction) -> SpectrumFunction:
    """Return the function from a second load of its file, or itself if there was none."""
    if isinstance(function, ModelFileFunction):
        return function.second_load or function
    if isinstance(function, PtarcadeCall):
        spectrum = _second_load(function.spectrum)
        if spectrum is not function.spectrum:
            return replace(function, spectrum=spectrum)
    return function


def _spectra_differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return whether two sets of log10 ρ (points, bins) differ, at each point."""
    is_close = np.isclose(
        np.maximum(first, NEGLIGIBLE_LOG10_RHO),
        np.maximum(second, NEGLIGIBLE_LOG10_RHO),
        rtol=0,
        atol=RELATIVE_TOLERANCE,
        equal_nan=True,
    )
    return np.asarray(~is_close.all(axis=1))


def _evaluate_if_possible(spectrum: Spectrum, z: np.ndarray) -> np.ndarray | None:
    """Return log10 ρ in a faster form, or None if the user's code cannot be traced."""
    if host_functions(spectrum.model):
        log10_rho, _ = spectrum.evaluate(z)
        return log10_rho
    try:
        with exceptions_in_users_code() as caught:
            log10_rho, _ = spectrum.evaluate(z)
    except USERS_FAILURES:  # plain calls work, so this says only that the code is not for JAX
        return None
    return None if caught else log10_rho


def _choose_ptarcade_modes(model: Model, f: np.ndarray, z: np.ndarray) -> Model:
    """Return a copy in which each PTArcade file has the mode that it works in at these points."""
    components = []
    for component, points in _arguments_at_points(model, f, z):
        if isinstance(component.psd, PtarcadeCall):
            components.append(replace(component, psd=component.psd.in_working_mode(f, points)))
        else:
            components.append(component)
    return replace(model, components=tuple(components))


def _count_affordable_draws(model: Model, f: np.ndarray, z: np.ndarray) -> int:
    """Return how many points to compare by plain calls, from what a call at one point returns."""
    for component, (arguments,) in _arguments_at_points(model.on_host(), f, z[None]):
        if not isinstance(component.psd, HostFunction):
            continue
        with hide_numpy_warnings(), suppress(*USERS_FAILURES):  # a later call reports a failure
            if isinstance(raw_plain_call(component.psd.function, f, arguments), jax.Array):
                return _PLAIN_CALL_DRAWS_IN_JAX
    return _PLAIN_CALL_DRAWS


def _arguments_at_points(
    model: Model, f: np.ndarray, z: np.ndarray
) -> Iterator[tuple[Component, list[dict[str, float]]]]:
    """Yield each term, with its function's arguments at each of these points."""
    values = Spectrum(model.on_host(), f).parameters(z)
    for prefix, component in model.prefixed_components():
        columns = component.argument_columns(prefix, values, len(z))
        points = [{name: column[row] for name, column in columns.items()} for row in range(len(z))]
        yield component, points
