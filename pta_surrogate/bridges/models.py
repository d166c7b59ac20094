"""Turning a model, in any of the forms that users give one, into a ``Model``."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

from pta_surrogate._util.files import PathLike
from pta_surrogate.bridges.optional import (
    EnterpriseModel,
    is_enterprise_imported,
    require_enterprise,
)
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import OrfError
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.orfs import parse_orf
from pta_surrogate.spectra import Model, as_model
from pta_surrogate.spectra.model_file import PtarcadeFile
from pta_surrogate.spectra.model_text import ModelText

ModelSource = Model | PathLike | ModelText | PtarcadeFile | EnterpriseModel
"""Every form that a model may be given in.

These are a ``Model``; model text; the path of a table or of a model file, ours or PTArcade's; an
enterprise signal, sum of signals or ``PTA``; and a ``PTA`` that ``to_enterprise`` returned.
"""


def resolve_model(
    source: ModelSource, setup: SpectrumSetup, allowed_orfs: Collection[str] = ()
) -> Model:
    """Return the ``Model`` that a source stands for. A model file is run.

    The model's ``orf`` is None or one of ``KNOWN_ORFS``. The caller decides whether it can score
    that ORF, and tries the model across its priors with ``verify_model``.

    Args:
        source: the model, in any form.
        setup: the bins and the ORF that a model from enterprise must have been built with.
        allowed_orfs: the other ORFs that such a model may have.

    Raises:
        OrfError: if a model from enterprise has any other ORF.
        ModelFileError: if a model file fails, or defines no model that can be scored.
        ModelError: if the source is no model.
    """
    model = as_model(source, partial(_convert, setup=setup, allowed_orfs=allowed_orfs))
    if model.orf:
        return replace(model, orf=parse_orf(model.orf))
    return model


def read_model(source: PathLike) -> Model:
    """Read the model in a table, or in a ``.py`` file, ours or PTArcade's. Such a file is run."""
    return as_model(Path(source), from_ptarcade)


def from_enterprise(model: object, chain: FreeSpectrumChain | SpectrumSetup) -> object:
    """Return an enterprise signal or PTA, or a PTArcade file, as a ``Model``.

    Args:
        model: any other object is returned as it is.
        chain: a chain, or a likelihood's ``setup``. The model must have its T and its ORF.
    """
    model = from_ptarcade(model)
    if not is_enterprise_imported():
        return model
    from pta_surrogate.bridges.enterprise import conversion

    if not conversion.comes_from_enterprise(model):
        return model
    setup = chain if isinstance(chain, SpectrumSetup) else chain.setup
    return conversion.to_model(model, setup)


def from_ptarcade(model: object) -> object:
    """Return a PTArcade file as a ``Model``, and any other object as it is."""
    if not isinstance(model, PtarcadeFile):
        return model
    require_enterprise(f"The PTArcade model {model.path}")
    from pta_surrogate.bridges.enterprise import ptarcade

    return ptarcade.from_ptarcade(model)


def _convert(model: object, setup: SpectrumSetup, allowed_orfs: Collection[str]) -> object:
    """Call ``from_enterprise``, under the model's own ORF if that is one of those allowed."""
    try:
        return from_enterprise(model, setup)
    except OrfError as error:
        if error.orf not in allowed_orfs:
            raise
        converted = from_enterprise(model, replace(setup, recorded_orf=error.orf))
        if isinstance(converted, Model):
            return replace(converted, orf=error.orf)
        return converted
