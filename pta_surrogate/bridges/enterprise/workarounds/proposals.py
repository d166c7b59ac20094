"""What keeps enterprise_extensions' ``JumpProposal`` from crashing on our PTAs, or biasing them."""

import copy
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from enterprise.signals import parameter
from enterprise.signals.parameter import Parameter

from pta_surrogate.bridges.enterprise.parameters import (
    Numbers,
    element_names,
    has_independent_elements,
    is_hierarchical,
    seeded,
    uniform_bounds,
)
from pta_surrogate.errors import ModelError

if TYPE_CHECKING:  # enterprise can be used without its extensions
    from enterprise_extensions.sampler import JumpProposal

_PRIOR_DRAWS = 200


def crashes_rho_proposal(names: Sequence[str]) -> bool:
    """Return whether these names switch on the free-spectrum proposal, with nothing to move."""
    rho_names = [name for name in names if "log10_rho" in name]
    return bool(rho_names) and not any("gw" in name for name in rho_names)


def public_name(prefix: str | None, key: str) -> str:
    """Return the name under which a PTA samples the parameter that its model calls ``key``."""
    if prefix is None:
        return key
    if crashes_rho_proposal([f"{prefix}_{key}"]):
        return f"{prefix}_gw_{key}"
    return f"{prefix}_{key}"


def _is_gw_amplitude(name: str) -> bool:
    """Return whether a name switches on the proposal that draws an amplitude uniformly."""
    return "gw" in name and "log10_A" in name


class _ScalarDensity:
    """A mix-in that makes a parameter's ln density a plain number.

    The proposals pass one-element arrays, and call ``float`` on the result: NumPy 2.4 raises.
    """

    def get_logpdf(self, value: Numbers | None = None, **kwargs: Any) -> float:
        with np.errstate(divide="ignore"):
            return float(np.sum(super().get_logpdf(value, **kwargs)))  # type: ignore[misc]


@dataclass(frozen=True)
class ProposalDistributions:
    """What ``JumpProposal`` is given in place of a parameter whose prior it would misuse.

    Each proposal takes a parameter's density for that of the distribution that it drew from. For
    these stand-ins that is so, and the Metropolis-Hastings ratio is then right whatever the prior.

    Attributes:
        uniform: for the proposal that draws an amplitude uniformly between ``pmin`` and ``pmax``.
        independent: for the prior draws, which redraw one element of a vector at a time, and give
            a hierarchical prior none of the values that it depends on.
    """

    uniform: Parameter | None = None
    independent: Parameter | None = None


def copy_for_proposals(original: Parameter, name: str) -> Parameter:
    """Return a copy of a parameter under ``name``, with the same prior, that proposals can use."""
    param = _copy_with_scalar_density(original)
    param.name = name
    param.proposal_distributions = _proposal_distributions(original, name)
    if param.proposal_distributions.independent is None:
        param.prior_draw_mode = "component"
    else:
        param.prior_draw_mode = "joint"
    return param


def _copy_with_scalar_density(original: Parameter) -> Parameter:
    param = copy.copy(original)
    param.__class__ = type(type(original).__name__, (_ScalarDensity, type(original)), {})
    return param


def _proposal_distributions(original: Parameter, name: str) -> ProposalDistributions:
    if not (_is_gw_amplitude(name) or is_hierarchical(original) or original.size):
        return ProposalDistributions()
    with seeded(0):
        draws = np.array([parameter.sample(original)[original.name] for _ in range(_PRIOR_DRAWS)])

    uniform = None
    if _is_gw_amplitude(name) and (original.size or uniform_bounds(original) is None):
        arguments = original.prior._defaults if hasattr(original, "prior") else {}
        # With scalar bounds, the proposal would give all of a vector's elements one value.
        zeros = np.zeros(draws.shape[1:])
        low = arguments.get("pmin", draws.min(axis=0)) + zeros
        high = arguments.get("pmax", draws.max(axis=0)) + zeros
        uniform = _make_stand_in(parameter.Uniform(low, high, size=original.size), name)

    independent = None
    if is_hierarchical(original) or not has_independent_elements(original, draws):
        normal = parameter.Normal(draws.mean(axis=0), draws.std(axis=0), size=original.size)
        independent = _make_stand_in(normal, name)
    return ProposalDistributions(uniform=uniform, independent=independent)


def _make_stand_in(parameter_class: type[Parameter], name: str) -> Parameter:
    stand_in = _copy_with_scalar_density(parameter_class(name))
    stand_in.prior_draw_mode = "component"
    return stand_in


def hook_proposals(jump_proposal_class: type["JumpProposal"]) -> None:
    """Make each new ``JumpProposal`` use the ``ProposalDistributions`` of our parameters."""
    initialise = jump_proposal_class.__init__
    if hasattr(initialise, "gives_stand_ins"):
        return

    @functools.wraps(initialise)
    def initialise_with_stand_ins(proposals: "JumpProposal", *args: Any, **kwargs: Any) -> None:
        initialise(proposals, *args, **kwargs)
        ours = [param for param in proposals.params if _is_ours(param)]
        amplitudes = [param for param in proposals.params if _is_gw_amplitude(param.name)]
        for param in ours:
            _use_uniform_stand_in(proposals, param)
            _use_independent_stand_in(proposals, param)
        # That proposal moves only the first amplitude.
        if amplitudes and _is_ours(amplitudes[0]) and amplitudes[0].proposal_distributions.uniform:
            _check_amplitude_proposal(jump_proposal_class, proposals, amplitudes[0])

    initialise_with_stand_ins.gives_stand_ins = True  # type: ignore[attr-defined]
    jump_proposal_class.__init__ = initialise_with_stand_ins


def _is_ours(param: Parameter) -> bool:
    return isinstance(param, _ScalarDensity)


def _use_uniform_stand_in(proposals: "JumpProposal", param: Parameter) -> None:
    """Put a parameter's stand-in where the amplitude proposal looks: in ``params_dict``."""
    stand_in = param.proposal_distributions.uniform
    if stand_in is None:
        return
    proposals.pmap[str(stand_in)] = proposals.pmap[str(param)]
    for element in element_names(param.name, param.size):
        proposals.params_dict[element] = stand_in


def _use_independent_stand_in(proposals: "JumpProposal", param: Parameter) -> None:
    """Put a parameter's stand-in where the prior draws look: in ``params`` and ``snames``."""
    stand_in = param.proposal_distributions.independent
    if stand_in is None:
        return
    proposals.pmap[str(stand_in)] = proposals.pmap[str(param)]

    def substitute(params: Sequence[Parameter]) -> list[Parameter]:
        # A new list, because the old one is the HyperModel's own.
        return [stand_in if other.name == param.name else other for other in params]

    proposals.params = substitute(proposals.params)
    proposals.snames = {signal: substitute(params) for signal, params in proposals.snames.items()}


def _check_amplitude_proposal(
    jump_proposal_class: type["JumpProposal"], proposals: "JumpProposal", amplitude: Parameter
) -> None:
    """Raise unless the stand-in takes effect: a uniform draw is symmetric, so its ratio is 1."""
    refusal = ModelError(
        "This version of enterprise_extensions proposes amplitudes in a way that may bias "
        f"{amplitude.name}, whose prior is not uniform. Install enterprise_extensions 3.0.3, or "
        "use ps.compare, or give the amplitude a name without gw."
    )
    propose = jump_proposal_class.draw_from_gwb_log_uniform_distribution
    x = np.zeros(len(proposals.pnames))
    with seeded(0):
        x[proposals.pmap[str(amplitude)]] = amplitude.proposal_distributions.uniform.sample()
        try:
            _, ln_ratio = propose(proposals, x, 1, 1.0)  # at step 1, and at a temperature of 1
        except (AttributeError, KeyError, TypeError) as error:
            raise refusal from error
    if ln_ratio != 0:
        raise refusal
