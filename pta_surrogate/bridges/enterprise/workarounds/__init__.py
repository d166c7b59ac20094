"""The work-rounds for faults of enterprise, enterprise_extensions and PTMCMC.

tests/bridges/test_upstream_faults.py shows each fault in the real library. When upstream mends one,
its test fails, and names the work-round that can go.

fault                                                 work-round
----------------------------------------------------  ------------------------------------------
A PTA returns an earlier call's φ                     ``UncachedLnLikelihood``; no ``get_phi``
A PTA puts a PSD's default in place of a lost value   ``SurrogatePTA`` refuses such a dict
``setup_sampler`` takes no seed                       ``seed_sampler``

In ``proposals``:
Proposals call ``float`` on an array of one element   ``_ScalarDensity``
Proposals read ``prior_draw_mode`` (main branch)      ``copy_for_proposals`` sets it
The uniform amplitude proposal takes the wrong ratio  ``ProposalDistributions.uniform``
So does a draw of one element of a correlated vector  ``ProposalDistributions.independent``
A proposal crashes on log10_rho without gw            ``public_name``, ``crashes_rho_proposal``

In ``hypermodel``:
``HyperModel`` crashes on a model with no parameter   ``UNUSED_PARAMETER``
``HyperModel`` passes values in the joined order      ``OrderGuard`` (main branch)
``HyperModel`` counts a shared prior twice            ``should_count_prior``
``HyperModel`` crashes on one name with two priors    ``_check_one_prior_for_each_name``

A user's script calls ``HyperModel`` and ``setup_sampler`` itself, so some of these faults can be
reached only through two hooks in enterprise_extensions' classes, which ``install_hooks`` adds. They
act on our PTAs and their parameters, and leave every other run as it was.
"""

from collections.abc import Hashable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from pta_surrogate.bridges.enterprise.parameters import Numbers
from pta_surrogate.bridges.enterprise.workarounds.hypermodel import hook_hypermodel
from pta_surrogate.bridges.enterprise.workarounds.proposals import hook_proposals
from pta_surrogate.bridges.optional import EnterprisePTA, require_enterprise
from pta_surrogate.errors import SettingsError

# For each cached method, enterprise gives a signal two attributes whose names start with these.
_CACHE_KEYS_PREFIX = "_cache_list_"
_CACHE_VALUES_PREFIX = "_cache_"


def install_hooks() -> None:
    """Hook into enterprise_extensions, once. Where that cannot be imported, nothing needs it."""
    try:
        require_enterprise("HyperModel", "enterprise_extensions.hypermodel")
    except SettingsError:
        return
    from enterprise_extensions.hypermodel import HyperModel
    from enterprise_extensions.sampler import JumpProposal

    hook_hypermodel(HyperModel)
    hook_proposals(JumpProposal)


class _PtmcmcSampler(Protocol):
    stream: np.random.Generator


def seed_sampler(sampler: _PtmcmcSampler, seed: int) -> None:
    """Seed PTMCMC's own generator. The proposals use NumPy's global one: see ``seeded``."""
    sampler.stream = np.random.default_rng(seed)


class _Cache(NamedTuple):
    """One of enterprise's caches: its keys, oldest first, and the value of each."""

    keys: list[Hashable]
    values: dict[Hashable, object]


class UncachedLnLikelihood:
    """A user's PTA as a function from a dict to ln L, without enterprise's stale values.

    enterprise 3.5.0 remembers two calls, but keeps only the later one's φ. So each of its caches is
    cut to the last call. The PTA is otherwise left as it is.
    """

    def __init__(self, pta: EnterprisePTA) -> None:
        self._pta = pta
        self._caches = _find_caches(pta)
        self._has_been_called = False

    def __call__(self, values: Mapping[str, Numbers]) -> float:
        for cache in self._caches:
            while len(cache.keys) > 1:
                cache.values.pop(cache.keys.pop(0), None)
        ln_l = float(self._pta.get_lnlikelihood(dict(values)))
        if not self._has_been_called:  # the first call creates the rest of the caches
            self._caches = _find_caches(self._pta)
            self._has_been_called = True
        return ln_l


def _find_caches(pta: EnterprisePTA) -> list[_Cache]:
    caches = []
    for collection in pta.pulsarmodels:
        for owner in (collection, *collection._signals):
            for attribute, keys in vars(owner).items():
                if attribute.startswith(_CACHE_KEYS_PREFIX):
                    method = attribute.removeprefix(_CACHE_KEYS_PREFIX)
                    values = getattr(owner, _CACHE_VALUES_PREFIX + method)
                    caches.append(_Cache(keys=keys, values=values))
    return caches
