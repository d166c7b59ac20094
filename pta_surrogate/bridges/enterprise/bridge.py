"""``SurrogateLikelihood.to_enterprise``: any kind of model in, a PTA and one notice out."""

from functools import partial
from typing import TYPE_CHECKING

from pta_surrogate._util.arguments import valid_name
from pta_surrogate.bridges import from_enterprise
from pta_surrogate.bridges.conventions import check_own_orf, give_notice, own_prefix
from pta_surrogate.bridges.enterprise.models import source_of
from pta_surrogate.bridges.enterprise.process import CommonProcess, is_enterprise_model
from pta_surrogate.bridges.enterprise.pta import SurrogatePTA
from pta_surrogate.bridges.enterprise.workarounds import UNUSED, crashes_rho_proposal, install_hooks
from pta_surrogate.spectra import Model, as_model
from pta_surrogate.spectra.verification import verify_model

if TYPE_CHECKING:
    from pta_surrogate.surrogate import SurrogateLikelihood


def bridge(likelihood: "SurrogateLikelihood", model: object, name: str | None) -> SurrogatePTA:
    prefix = None if name is None else valid_name(name)
    if is_enterprise_model(model):
        source = source_of(model, likelihood.chain)
    else:
        source = native_source(as_model(model, partial(from_enterprise, chain=likelihood.chain)))
    if isinstance(source, Model):
        check_own_orf(source, likelihood.chain)
        source, prefix = verify_model(source, likelihood.frequencies), prefix or own_prefix(source)
    pta = SurrogatePTA(likelihood, source, prefix)
    install_hooks()
    give_notice([*(() if isinstance(source, Model) else source.notes), *_traps(pta, prefix)])
    return pta


def native_source(model: Model) -> Model | CommonProcess:
    """enterprise's own functions and priors, if the model came from there."""
    return model.origin if isinstance(model.origin, CommonProcess) else model


def _traps(pta: SurrogatePTA, prefix: str | None) -> list[str]:
    """What enterprise_extensions would do with this PTA's names that the user must know of."""
    notes, names = [], pta.param_names
    if pta.source_names == [UNUSED]:
        notes.append(
            f"HyperModel crashes on a model with no parameter, so this one gets {names[0]}, "
            "which changes nothing."
        )
    if pta.not_uniform and prefix is None:
        notes.append(
            f"The prior of {', '.join(pta.not_uniform)} is not uniform. HyperModel counts it "
            "twice if another model has that name. That is corrected for this PTA, but not in a "
            "run on the full likelihood, which can therefore differ."
        )
    if crashes_rho_proposal(names):
        notes.append("setup_sampler crashes on log10_rho without gw in its name: give name='gw'.")
    return notes
