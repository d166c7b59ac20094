"""The work-rounds for faults of enterprise, enterprise_extensions and PTMCMC.

tests/bridges/test_upstream_faults.py shows each fault in the real library. When upstream mends one,
its test fails, and names the work-round that can go.

fault                                                 work-round
----------------------------------------------------  ------------------------------------------
A PTA returns an earlier call's φ                     ``Uncached``; and never calling ``get_phi``
A PTA puts a PSD's default in place of a lost value   ``SurrogatePTA`` refuses such a dict
Proposals call ``float`` on an array of one element   ``_ScalarDensity``
Proposals read ``prior_draw_mode`` (main branch)      ``for_proposals`` sets it
The uniform amplitude proposal takes the wrong ratio  ``ProposalDistributions.uniform``
So does a draw of one element of a correlated vector  ``ProposalDistributions.independent``
A proposal crashes on log10_rho without gw            ``public_name``, ``crashes_rho_proposal``
``setup_sampler`` takes no seed                       ``seed_sampler``
``HyperModel`` crashes on a model with no parameter   ``UNUSED``
``HyperModel`` passes values in the joined order      ``joined.OrderGuard`` (main branch)
``HyperModel`` counts a shared prior twice            ``joined.uncounted``
``HyperModel`` crashes on one name with two priors    ``joined`` refuses it

A user's script calls ``HyperModel`` and ``setup_sampler`` itself, so some of these faults can be
reached only through two hooks in enterprise_extensions' classes, which ``install_hooks`` adds. They
act on our PTAs and their parameters, and leave every other run as it was.
"""

import copy
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from enterprise.signals import parameter

from pta_surrogate.bridges.enterprise.joined import ModelsHook
from pta_surrogate.bridges.enterprise.priors import (
    element_names,
    has_independent_elements,
    uniform_bounds,
)
from pta_surrogate.bridges.enterprise.randomness import seeded
from pta_surrogate.bridges.optional import require_enterprise
from pta_surrogate.errors import ModelError, SettingsError

UNUSED = "unused"
"""The parameter of a model that has none; ``HyperModel`` crashes without one."""

_CACHE_KEYS = "_cache_list_"
_PRIOR_DRAWS = 200


class Uncached:
    """A user's PTA as a function from a dict to ln L, without enterprise's stale values.

    enterprise 3.5.0 remembers two calls, but keeps only the later one's φ. So each of its caches is
    cut to the last call. The PTA is otherwise left as it is.
    """

    def __init__(self, pta: Any) -> None:
        self._pta = pta
        self._caches = self._find(pta)
        self._called = False

    def __call__(self, values: Mapping[str, Any]) -> float:
        for keys, cache in self._caches:
            while len(keys) > 1:
                cache.pop(keys.pop(0), None)
        ln_l = float(self._pta.get_lnlikelihood(dict(values)))
        if not self._called:  # the first call creates the rest of them
            self._caches = self._find(self._pta)
            self._called = True
        return ln_l

    @staticmethod
    def _find(pta: Any) -> list[tuple[list[Any], dict[Any, Any]]]:
        owners = [owner for held in pta.pulsarmodels for owner in (held, *held._signals)]
        return [
            (keys, vars(owner)["_cache_" + name.removeprefix(_CACHE_KEYS)])
            for owner in owners
            for name, keys in vars(owner).items()
            if name.startswith(_CACHE_KEYS)
        ]


def crashes_rho_proposal(names: Sequence[str]) -> bool:
    """Whether these names switch on the free-spectrum proposal, but give it nothing to move."""
    rhos = [name for name in names if "log10_rho" in name]
    return bool(rhos) and not any("gw" in name for name in rhos)


def public_name(prefix: str | None, key: str) -> str:
    """Return the name under which a PTA samples the parameter that its model calls ``key``."""
    if prefix is None:
        return key
    if crashes_rho_proposal([f"{prefix}_{key}"]):
        return f"{prefix}_gw_{key}"
    return f"{prefix}_{key}"


def seed_sampler(sampler: Any, seed: int) -> None:
    """Seed PTMCMC's own generator. The proposals use NumPy's global one: see ``seeded``."""
    sampler.stream = np.random.default_rng(seed)


class _ScalarDensity:
    """The proposals pass one-element arrays, and call ``float`` on the result: NumPy 2.4 raises."""

    def get_logpdf(self, value: Any = None, **kwargs: Any) -> float:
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

    uniform: Any = None
    independent: Any = None


def for_proposals(original: Any, name: str) -> Any:
    """Copy an enterprise parameter, with the same prior, under ``name``."""
    new = _with_scalar_density(original)
    new.name = name
    new.proposal_distributions = _proposal_distributions(original, name)
    if new.proposal_distributions.independent is None:
        new.prior_draw_mode = "component"
    else:
        new.prior_draw_mode = "joint"
    return new


def _with_scalar_density(original: Any) -> Any:
    new = copy.copy(original)
    new.__class__ = type(type(original).__name__, (_ScalarDensity, type(original)), {})
    return new


def _proposal_distributions(original: Any, name: str) -> ProposalDistributions:
    is_amplitude = "gw" in name and "log10_A" in name
    is_hierarchical = len(original.params) > 1
    if not (is_amplitude or is_hierarchical or original.size):
        return ProposalDistributions()
    with seeded(0):
        draws = np.array([parameter.sample(original)[original.name] for _ in range(_PRIOR_DRAWS)])

    uniform = None
    if is_amplitude and (original.size or uniform_bounds(original) is None):
        fixed = original.prior._defaults if hasattr(original, "prior") else {}
        # With scalar bounds, the proposal would give all of a vector's elements one value.
        zeros = np.zeros(draws.shape[1:])
        low = fixed.get("pmin", draws.min(axis=0)) + zeros
        high = fixed.get("pmax", draws.max(axis=0)) + zeros
        uniform = _stand_in(parameter.Uniform(low, high, size=original.size), name)

    independent = None
    if is_hierarchical or not has_independent_elements(original, draws):
        normal = parameter.Normal(draws.mean(axis=0), draws.std(axis=0), size=original.size)
        independent = _stand_in(normal, name)
    return ProposalDistributions(uniform=uniform, independent=independent)


def _stand_in(kind: Any, name: str) -> Any:
    stand_in = _with_scalar_density(kind(name))
    stand_in.prior_draw_mode = "component"
    return stand_in


def install_hooks() -> None:
    """Hook into enterprise_extensions, once. Where that cannot be imported, nothing needs it."""
    try:
        require_enterprise("HyperModel", "enterprise_extensions.hypermodel")
    except SettingsError:
        return
    from enterprise_extensions.hypermodel import HyperModel
    from enterprise_extensions.sampler import JumpProposal

    if not isinstance(vars(HyperModel).get("models"), ModelsHook):
        HyperModel.models = ModelsHook()
    if not hasattr(JumpProposal.__init__, "gives_stand_ins"):
        _hook_proposals(JumpProposal)


def _hook_proposals(jump_proposal_class: Any) -> None:
    initialise = jump_proposal_class.__init__

    @functools.wraps(initialise)
    def initialise_with_stand_ins(proposals: Any, *args: Any, **kwargs: Any) -> None:
        initialise(proposals, *args, **kwargs)
        ours = [p for p in proposals.params if isinstance(p, _ScalarDensity)]
        amplitudes = [p for p in proposals.params if "gw" in p.name and "log10_A" in p.name]
        for p in ours:
            _give_stand_ins(proposals, p)
        # That proposal moves only the first amplitude.
        if amplitudes and amplitudes[0] in ours and amplitudes[0].proposal_distributions.uniform:
            _check_amplitude_proposal(jump_proposal_class, proposals, amplitudes[0])

    initialise_with_stand_ins.gives_stand_ins = True  # type: ignore[attr-defined]
    jump_proposal_class.__init__ = initialise_with_stand_ins


def _give_stand_ins(proposals: Any, p: Any) -> None:
    """The amplitude proposal reads ``params_dict``; the prior draws ``params`` and ``snames``."""
    uniform = p.proposal_distributions.uniform
    if uniform is not None:
        proposals.pmap[str(uniform)] = proposals.pmap[str(p)]
        for element in element_names(p.name, p.size):
            proposals.params_dict[element] = uniform

    independent = p.proposal_distributions.independent
    if independent is not None:
        proposals.pmap[str(independent)] = proposals.pmap[str(p)]

        def replaced(held: Sequence[Any]) -> list[Any]:
            # A new list, because the old one is the HyperModel's own.
            return [independent if other.name == p.name else other for other in held]

        proposals.params = replaced(proposals.params)
        proposals.snames = {signal: replaced(held) for signal, held in proposals.snames.items()}


def _check_amplitude_proposal(jump_proposal_class: Any, proposals: Any, amplitude: Any) -> None:
    """Refuse unless the stand-in takes effect: a uniform draw is symmetric, so its ratio is 1."""
    refusal = ModelError(
        "This version of enterprise_extensions proposes amplitudes in a way that may bias "
        f"{amplitude.name}, whose prior is not uniform. Install enterprise_extensions 3.0.3, or "
        "use ps.compare, or give the amplitude a name without gw."
    )
    x = np.zeros(len(proposals.pnames))
    with seeded(0):
        x[proposals.pmap[str(amplitude)]] = amplitude.proposal_distributions.uniform.sample()
        try:
            _, ln_ratio = jump_proposal_class.draw_from_gwb_log_uniform_distribution(
                proposals, x, 1, 1.0
            )
        except (AttributeError, KeyError, TypeError) as error:
            raise refusal from error
    if ln_ratio != 0:
        raise refusal
