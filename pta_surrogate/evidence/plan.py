"""What a comparison is to do. It needs only the chain, so faults show before the fit."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

from ..bridges import from_enterprise
from ..chains import FreeSpectrumChain, HypermodelRun, read_hypermodel
from ..errors import ModelError, SettingsError
from ..files import PathLike
from ..spectra import Model, as_model
from ..spectra.spectrum import checked
from .against import FullRun
from .hypermodel import HypermodelSettings


@dataclass(frozen=True)
class Plan:
    """Each model has its own name, and gives valid power across its priors."""

    models: list[Model]
    hypermodel: HypermodelSettings | None
    against: FullRun | None

    @classmethod
    def of(
        cls,
        chain: FreeSpectrumChain,
        models: object,
        hypermodel: bool | HypermodelSettings,
        against: HypermodelRun | PathLike | None,
    ) -> "Plan":
        """From the arguments of ``compare``."""
        frequencies, found = chain.frequencies, _named(models, chain)
        if not isinstance(hypermodel, HypermodelSettings) and hypermodel not in (True, False, None):
            raise SettingsError(f"hypermodel is {hypermodel!r}. Give True or a HypermodelSettings.")
        settings = hypermodel if isinstance(hypermodel, HypermodelSettings) else None
        if hypermodel:
            settings = settings or HypermodelSettings()
            settings.check(len(found))
        if against is not None and not isinstance(against, HypermodelRun):
            against = read_hypermodel(against)
        run = None if against is None else FullRun.of(against, found, chain)
        return cls([checked(model, frequencies) for model in found], settings, run)


def _named(models: object, chain: FreeSpectrumChain) -> list[Model]:
    convert = partial(as_model, convert=partial(from_enterprise, chain=chain))
    if isinstance(models, Mapping):
        found = [convert(model).named(str(name)) for name, model in models.items()]
    else:
        given = models if isinstance(models, Iterable) and not isinstance(models, str) else [models]
        pairs = [(model, convert(model)) for model in given]
        # An enterprise model has no name of its own, so two that get the same one are numbered.
        counts = Counter(model.name for _, model in pairs)
        found = [
            model.named(f"{model.name}#{i}")
            if counts[model.name] > 1 and not isinstance(original, Model | str | os.PathLike)
            else model
            for i, (original, model) in enumerate(pairs)
        ]
    if not found:
        raise ModelError("There is no model to score. Give at least one, as in -m powerlaw.")
    for name, count in Counter(model.name for model in found).items():
        if count > 1:
            raise ModelError(
                f"Two models are named {name}. Leave one out, or rename it with Model.named."
            )
    return found
