"""The models of a comparison, from all the forms that they are given in."""

import itertools
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from pta_surrogate._util import limits
from pta_surrogate.bridges import from_enterprise
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import ModelError, ModelFileError, Notice, OrfError, SurrogateError
from pta_surrogate.orfs import parse_orf
from pta_surrogate.spectra import Model, as_model
from pta_surrogate.spectra.text import Located
from pta_surrogate.spectra.tracebacks import summary_of


@dataclass
class Failures:
    """The models that failed, and why. Unless ``keep_going``, the first failure is raised."""

    keep_going: bool
    errors: dict[str, SurrogateError] = field(default_factory=dict)

    @contextmanager
    def of(self, name: str, kinds: type[Exception] = Exception) -> Iterator[None]:
        try:
            yield
        except kinds as error:
            if not self.keep_going:
                raise
            failure = error
            if not isinstance(failure, SurrogateError):
                failure = ModelError(f"{name} failed with {summary_of(error)}.")
                failure.__cause__ = error
            self.errors[name] = failure

    def raise_if_none_left(self, left: int) -> None:
        if self.errors and not left:
            first, *others = self.errors.values()
            if others:
                raise ModelError(" ".join(map(str, (first, *others)))) from first
            raise first

    def announce(self) -> None:
        """At once, so that the user can stop a long run and mend the model."""
        for name, error in self.errors.items():
            warnings.warn(f"Going on without {name}. {error}", Notice, stacklevel=4)


def gather(
    models: object, chain: FreeSpectrumChain, orfs: set[str], failures: Failures
) -> tuple[list[Model], list[str]]:
    """The models that could be made, each with a name of its own; and the names of all.

    A slip in typing is always raised: it costs nothing to mend now.
    """
    if isinstance(models, Mapping):
        given = [(str(name), model) for name, model in models.items()]
    else:
        several = isinstance(models, Iterable) and not isinstance(models, str)
        each: Any = models if several else [models]
        given = [("", model) for model in itertools.islice(each, limits.MODELS + 1)]
    if len(given) > limits.MODELS:
        raise ModelError(
            f"There are over {limits.MODELS} models, the limit. Compare them in groups, each with "
            "the same first model."
        )
    if not given:
        raise ModelError("There is no model to score. Give at least one, as in -m powerlaw.")
    converted, names = [], [name or str(original) for name, original in given]
    for place, (name, original) in enumerate(given):
        with failures.of(names[place], ModelFileError):
            model = as_model(original, partial(_converted, chain=chain, orfs=orfs))
            model = replace(model, name=name or model.name, orf=model.orf and parse_orf(model.orf))
            has_name = name or isinstance(original, Model | str | Located | os.PathLike)
            converted.append((place, model, "" if has_name else f"#{place}"))
    # An enterprise model has no name of its own, so two that get the same one are numbered.
    counts = Counter(model.name for _, model, _ in converted)
    found = []
    for place, model, number in converted:
        names[place] = model.name + number * (counts[model.name] > 1)
        found.append(model.named(names[place]))
    for name, count in Counter(names).items():
        if count > 1:
            raise ModelError(
                f"Two models are named {name}. Leave one out, or rename it with Model.named."
            )
    return found, names


def _converted(model: object, chain: FreeSpectrumChain, orfs: set[str]) -> object:
    """An enterprise model may have any of these ORFs."""
    try:
        return from_enterprise(model, chain)
    except OrfError as error:
        if error.orf not in orfs:
            raise
        converted = from_enterprise(model, replace(chain, orf=error.orf))
        return replace(converted, orf=error.orf) if isinstance(converted, Model) else converted
