"""The models of a comparison, from all the forms that they are given in, and those that fail."""

import itertools
import os
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pta_surrogate._util import limits
from pta_surrogate.bridges import ModelSource, resolve_model
from pta_surrogate.errors import ModelError, ModelFileError, Notice, SurrogateError
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.model_text import ModelText
from pta_surrogate.spectra.user_code.tracebacks import error_summary

ModelSources = ModelSource | Iterable[ModelSource] | Mapping[str, ModelSource]
"""One model, several, or a dict of them under the names to show."""


@dataclass
class Failures:
    """The models that failed, and why.

    Attributes:
        keep_going: record a failure and go on. Otherwise the first one is raised.
        errors: each failure, under its model's name.
    """

    keep_going: bool
    errors: dict[str, SurrogateError] = field(default_factory=dict)

    @contextmanager
    def recording(self, name: str, kind: type[Exception] = Exception) -> Iterator[None]:
        """Record an error of this kind in the block as the failure of the model ``name``."""
        try:
            yield
        except kind as error:
            if not self.keep_going:
                raise
            if isinstance(error, SurrogateError):
                self.errors[name] = error
            else:
                self.errors[name] = ModelError(f"{name} failed with {error_summary(error)}.")
                self.errors[name].__cause__ = error

    def raise_if_any(self) -> None:
        """Raise all the failures as one error, if there are any."""
        errors = list(self.errors.values())
        if len(errors) == 1:
            raise errors[0]
        if errors:
            raise ModelError(" ".join(map(str, errors))) from errors[0]

    def announce(self) -> None:
        """Warn of each failure at once, so that the user can stop a long run and mend the model."""
        for name, error in self.errors.items():
            warnings.warn(f"Going on without {name}. {error}", Notice, stacklevel=4)


class ModelList(NamedTuple):
    """The models that could be made, and the names of all that were given, in their order."""

    models: list[Model]
    names: list[str]


def resolve_models(
    sources: ModelSources, setup: SpectrumSetup, allowed_orfs: Collection[str], failures: Failures
) -> ModelList:
    """Make each model, and give it a name of its own.

    A file that fails goes into ``failures``. A slip in typing is always raised, since it costs
    nothing to mend now.

    Args:
        setup: the bins and the ORF that an enterprise model must have.
        allowed_orfs: the other ORFs that it may have.
    """
    given = _with_given_names(sources)
    names = [name or str(source) for name, source in given]
    models: dict[int, Model] = {}
    for place, (name, source) in enumerate(given):
        with failures.recording(names[place], ModelFileError):
            model = resolve_model(source, setup, allowed_orfs=allowed_orfs)
            models[place] = replace(model, name=name or model.name)

    # An enterprise model has no name of its own, so two that get the same one are numbered.
    counts = Counter(model.name for model in models.values())
    for place, model in models.items():
        name, source = given[place]
        has_own_name = name or isinstance(source, Model | str | ModelText | os.PathLike)
        is_numbered = counts[model.name] > 1 and not has_own_name
        names[place] = f"{model.name}#{place}" if is_numbered else model.name

    for name, count in Counter(names).items():
        if count > 1:
            raise ModelError(
                f"Two models are named {name}. Leave one out, or rename it with Model.named."
            )
    return ModelList([model.named(names[place]) for place, model in models.items()], names)


def _with_given_names(sources: ModelSources) -> list[tuple[str, ModelSource]]:
    """Return each model after the name that the caller gave it, which may be empty."""
    given: list[tuple[str, ModelSource]]
    if isinstance(sources, Mapping):
        given = [(str(name), source) for name, source in sources.items()]
    elif isinstance(sources, Iterable) and not isinstance(sources, str):
        # A generator may never end.
        given = [("", source) for source in itertools.islice(sources, limits.MAX_MODELS + 1)]
    else:
        given = [("", sources)]
    if len(given) > limits.MAX_MODELS:
        raise ModelError(
            f"There are over {limits.MAX_MODELS} models, the limit. Compare them in groups, "
            "each with the same first model."
        )
    if not given:
        raise ModelError('There is no model to score. Give at least one: `models="powerlaw"`.')
    return given
