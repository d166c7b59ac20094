"""The methods that give Bayes factors beside nested sampling. ``base.py`` is their interface."""

from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.bayes_factor import NESTED
from pta_surrogate.evidence.methods.base import EvidenceMethod, Problem
from pta_surrogate.evidence.methods.exact import ExactMethod
from pta_surrogate.evidence.methods.full_hypermodel import FullHypermodelMethod
from pta_surrogate.evidence.methods.harmonic import HarmonicMethod
from pta_surrogate.evidence.methods.hypermodel import HypermodelMethod

METHODS: dict[str, type[EvidenceMethod]] = {}
"""Each method under its name, in the order in which they run and are shown."""


def register_method(method: type[EvidenceMethod]) -> type[EvidenceMethod]:
    """Make a method known, and return it, so that this can decorate its class."""
    for attribute in ("name", "label", "stored_records"):
        if getattr(method, attribute, None) is None:
            raise SettingsError(f"{method.__name__} has no {attribute}. Set it in the class.")
    taken = METHODS.get(method.name)
    # A class of the same name is that method again, as when a notebook's cell is run twice.
    if method.name == NESTED or (taken is not None and taken.__qualname__ != method.__qualname__):
        raise SettingsError(f"There is a method named {method.name!r} already. Use another name.")
    METHODS[method.name] = method
    return method


register_method(HypermodelMethod)
register_method(FullHypermodelMethod)
register_method(HarmonicMethod)
register_method(ExactMethod)


def method_named(name: str) -> type[EvidenceMethod]:
    """Return the registered method of this name."""
    if name not in METHODS:
        raise SettingsError(f"Unknown method {name!r}. Use one of: {', '.join(METHODS)}.")
    return METHODS[name]


def method_label(name: str) -> str:
    """Return what figures call the method of this name."""
    if name == NESTED:
        return "nested sampling"
    return METHODS[name].label if name in METHODS else name


def requested_methods(problem: Problem) -> list[EvidenceMethod]:
    """Return an instance of each method that the caller of ``compare`` asked for."""
    for name in problem.options.methods:
        method = method_named(name)
        if not method.is_requested(problem):
            raise SettingsError(f"The {name} method is run with {method.request_text()}.")
    return [method(problem) for method in METHODS.values() if method.is_requested(problem)]
