"""``to_enterprise``: any kind of model in, and an enterprise ``PTA`` out.

This module imports enterprise only when it is called, so that it can say how to install it.
"""

from typing import TYPE_CHECKING

from pta_surrogate._util.arguments import valid_name
from pta_surrogate.bridges.conventions import check_model_orf, give_notice, unique_prefix
from pta_surrogate.bridges.models import ModelSource, resolve_model
from pta_surrogate.bridges.optional import require_enterprise
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.verification import verify_model

if TYPE_CHECKING:
    from pta_surrogate.bridges.enterprise.pta import SurrogatePTA


def to_enterprise(
    likelihood: SpectrumLikelihood, model: ModelSource, name: str | None = None
) -> "SurrogatePTA":
    """Return a real enterprise ``PTA`` that has this likelihood, for ``HyperModel`` and PTMCMC.

    Args:
        likelihood: any likelihood of a spectrum.
        model: anything that ``compare`` takes as one model. The per-pulsar noise of an enterprise
            model is dropped, with a ``Notice``.
        name: a prefix for its parameters' names. By default enterprise's names stay as they are,
            and ours get a prefix from the model's name.
    """
    require_enterprise("to_enterprise")
    from pta_surrogate.bridges.enterprise import conversion, process, pta

    prefix = None if name is None else valid_name(name)
    if process.is_enterprise_model(model):
        # It keeps its own priors, so it may have one that a Model cannot hold: a hierarchical one.
        source = conversion.source_of(model, likelihood.setup)
    else:
        source = process.native_source(resolve_model(model, likelihood.setup))

    notes: tuple[str, ...] = ()
    if isinstance(source, Model):
        check_model_orf(source, likelihood.setup)
        prefix = prefix or unique_prefix(source)
        source = verify_model(source, likelihood.frequencies)
    else:
        notes = source.notes
    bridged = pta.SurrogatePTA(likelihood, source, prefix)
    give_notice([*notes, *bridged.sampler_notes()])
    return bridged
