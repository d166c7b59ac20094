"""A user's own free-spectrum likelihood, once it is shown to be the chain's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pta_surrogate._util.progress import Advance, progress_stage
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.bridges.optional import is_pta
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.columns import element, listed
from pta_surrogate.chains.faults import name_bins
from pta_surrogate.chains.table import read_table
from pta_surrogate.errors import PulsarError, SettingsError

_CHECKED_ROWS = 200
_APART = 5.0  # standard errors


class Posterior(Protocol):
    """A likelihood and its priors, over a flat vector whose elements are ``names``.

    ``chain`` is the run's, with whatever the likelihood adds to its record.
    """

    names: list[str]
    chain: FreeSpectrumChain
    library: str

    def outside_prior(self, rows: np.ndarray) -> set[str]:
        """The parameters that some of these rows have outside their priors."""

    def ln_likelihood(self, x: np.ndarray) -> float: ...

    def scores(self, x: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        """The derivatives of ln L along these columns."""

    def clamped(
        self, x: np.ndarray, column: int, rows: np.ndarray, draws: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Sample all but one column, from ``x``, with the chain's ``rows`` as a guide to scales.

        Returns the last state, and that column's score at each draw after a burn-in.
        """


@dataclass(frozen=True, eq=False)
class UserProbe:
    """``rows`` are the chain's, and ``spectrum`` the places of its bins among their columns."""

    posterior: Posterior
    rows: np.ndarray
    spectrum: list[int]
    draws: int

    @property
    def chain(self) -> FreeSpectrumChain:
        return self.posterior.chain

    @property
    def description(self) -> str:
        library, count = self.posterior.library, len(self.posterior.names)
        return f"The tails were measured on the run's {library} likelihood, of {count} parameters."

    def frozen(self, log10_rho: np.ndarray) -> np.ndarray:
        points = np.tile(np.median(self.rows, axis=0), (len(log10_rho), 1))
        points[:, self.spectrum] = log10_rho
        return np.array([self.posterior.ln_likelihood(x) for x in points])

    def slopes(
        self, clamps: Sequence[tuple[int, float]], rng: np.random.Generator, advance: Advance
    ) -> np.ndarray:
        """Each run in a bin starts where the one before ended, so the noise has little to adapt."""
        found: list[np.ndarray] = []
        states: dict[int, np.ndarray] = {}
        for index, value in clamps:
            column = self.spectrum[index]
            x = states.get(index, self.rows[np.argmin(np.abs(self.rows[:, column] - value))]).copy()
            x[column] = value
            states[index], scores = self.posterior.clamped(x, column, self.rows, self.draws, rng)
            if not np.isfinite(scores).all():
                raise PulsarError(
                    f"The likelihood has no finite slope at log10 rho = {value:.2f} in bin "
                    f"{index + 1}. Check that it runs in float64."
                )
            found.append(scores)
            advance(len(found) / len(clamps))
        return np.array(found)


def checked_probe(
    likelihood: object,
    source: object,
    chain: FreeSpectrumChain,
    priordict: Mapping[str, Sequence[float]] | None,
    draws: int,
    progress: bool,
) -> UserProbe:
    chain.require_joint_samples()
    posterior = _posterior(likelihood, chain, priordict)
    rows = read_table(source, posterior.names, chain)
    some = thin_rows(rows, _CHECKED_ROWS)
    if outside := posterior.outside_prior(some):
        raise PulsarError(
            f"The chain has samples of {listed(outside)} outside the likelihood's priors. Give "
            "the run's own priors."
        )
    spectrum = [posterior.names.index(element(column)) for column in chain.columns]
    with progress_stage("Checking the likelihood against the chain", progress) as advance:
        scores = []
        for x in some:
            scores.append(posterior.scores(x, spectrum))
            advance(len(scores) / len(some))
    _check_scores(some[:, spectrum], np.array(scores), chain)
    return UserProbe(posterior, rows, spectrum, draws)


def _posterior(
    likelihood: object, chain: FreeSpectrumChain, priordict: Mapping[str, Sequence[float]] | None
) -> Posterior:
    if is_pta(likelihood):
        from pta_surrogate.bridges.enterprise.clamped import EnterprisePosterior

        if priordict is not None:
            raise SettingsError("An enterprise PTA has its own priors. Leave priordict out.")
        return EnterprisePosterior(likelihood, chain)
    function = getattr(likelihood, "logL", likelihood)
    if not (callable(function) and hasattr(function, "params")):
        raise SettingsError(
            f"Cannot take a full likelihood from a {type(likelihood).__name__}. Give an enterprise "
            "PTA, or a discovery likelihood: a function of a dict, with .params."
        )
    from pta_surrogate.bridges.nuts import DiscoveryPosterior

    return DiscoveryPosterior(function, chain, priordict or {})


def _check_scores(log10_rho: np.ndarray, scores: np.ndarray, chain: FreeSpectrumChain) -> None:
    """Stein's identity: over the posterior, f·∂ln p/∂x + f' has a mean of zero for any bump f.

    It needs no sampling. One bump spans each bin's samples, and one the knee of an upper limit.
    """
    apart = np.zeros(chain.bins)
    count = np.minimum(len(scores), chain.effective_samples)
    for lowest in (0.002, 0.5):
        low, high = np.quantile(chain.log10_rho, [lowest, 0.999], axis=0)
        u = np.clip((2 * log10_rho - low - high) / (high - low), -1, 1)
        terms = (1 - u**2) ** 2 * (scores + chain.rho_prior.slope)
        terms -= 8 * u * (1 - u**2) / (high - low)
        with np.errstate(invalid="ignore"):
            apart = np.maximum(apart, abs(terms.mean(axis=0)) / terms.std(axis=0) * np.sqrt(count))
    if (wrong := ~(apart <= _APART)).any():
        raise PulsarError(
            f"The chain was not sampled from this likelihood: its slopes disagree with the samples "
            f"in {name_bins(np.flatnonzero(wrong))}, by up to {apart.max():.0f} standard errors. "
            "Give the run's own data, white noise and model, and check --rho-prior."
        )
