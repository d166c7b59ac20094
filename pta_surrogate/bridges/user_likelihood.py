"""The full likelihood of a user's own free-spectrum run, from enterprise or discovery.

The paper's tails can be measured on it under any noise model and any ORF. It is first shown to be
the likelihood that the chain was sampled from.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pta_surrogate._util.progress import Advance, progress_stage
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.bridges.discovery import DiscoveryFunction, PriorDict
from pta_surrogate.bridges.optional import EnterprisePTA, is_pta
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.columns import element_name, list_names
from pta_surrogate.chains.formats.raw import ChainSource
from pta_surrogate.chains.quality.faults import name_bins
from pta_surrogate.chains.table import read_table
from pta_surrogate.errors import PulsarError, SettingsError

_CHECKED_ROWS = 200
_MAX_STANDARD_ERRORS = 5.0  # by which the likelihood's slopes may disagree with the samples
_BUMP_QUANTILES = ((0.002, 0.999), (0.5, 0.999))
"""The ends of the bumps in Stein's identity: one spans a bin's samples, and one the knee of an
upper limit."""


class DiscoveryModel(Protocol):
    """One of discovery's likelihood objects, such as ``GlobalLikelihood``."""

    @property
    def logL(self) -> DiscoveryFunction:
        """Its ln L."""


UserLikelihood = EnterprisePTA | DiscoveryFunction | DiscoveryModel
"""The forms that a run's own full likelihood may be given in."""


class FullPosterior(Protocol):
    """A full likelihood and its priors, over a flat vector of parameters.

    Attributes:
        names: the elements of that vector.
        chain: the run's, with whatever the likelihood shows that the run does not record.
        library: the name of the library that the likelihood comes from.
    """

    names: list[str]
    chain: FreeSpectrumChain
    library: str

    def names_outside_prior(self, rows: np.ndarray) -> set[str]:
        """Return the parameters that are outside their priors in any of these rows."""

    def ln_likelihood(self, x: np.ndarray) -> float:
        """Return ln L at one vector."""

    def slopes(self, x: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        """Return the derivatives of ln L along these columns."""

    def sample_clamped(
        self, x: np.ndarray, column: int, rows: np.ndarray, draws: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Sample all the parameters but one, which stays at its starting value.

        Args:
            x: the starting point.
            column: the parameter to hold.
            rows: the chain's samples, which give the scale of each parameter.
            draws: how many to keep after a burn-in.
            rng: the source of the run's random numbers.

        Returns:
            The last point, and the slope along that column at each draw.
        """


@dataclass(frozen=True, eq=False, kw_only=True)
class UserConditionalLikelihood:
    """The ``ConditionalLikelihood`` of a user's own run. ``verify_user_likelihood`` makes one.

    Attributes:
        posterior: the run's likelihood and priors.
        rows: (samples, parameters) the run's chain, with all its columns.
        rho_columns: which of those columns holds each bin's log10 ρ.
        draws: how many to take at each clamped value.
    """

    posterior: FullPosterior
    rows: np.ndarray
    rho_columns: list[int]
    draws: int

    @property
    def chain(self) -> FreeSpectrumChain:
        """The run's chain, with whatever the likelihood shows that the run does not record."""
        return self.posterior.chain

    @property
    def description(self) -> str:
        """A sentence that says what the tails were measured on."""
        return (
            f"The tails were measured on the run's {self.posterior.library} likelihood, of "
            f"{len(self.posterior.names)} parameters."
        )

    def frozen_ln_likelihood(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return ln L with every other parameter at its median: (points, bins) -> (points,)."""
        points = np.tile(np.median(self.rows, axis=0), (len(log10_rho), 1))
        points[:, self.rho_columns] = log10_rho
        return np.array([self.posterior.ln_likelihood(x) for x in points])

    def clamped_slopes(
        self, clamps: Sequence[tuple[int, float]], rng: np.random.Generator, advance: Advance
    ) -> np.ndarray:
        """Return ∂ ln L/∂ log10 ρ (clamps, draws), with one bin held at a value in each run.

        Each run in a bin starts where the one before ended, so the noise has little to adapt.
        """
        all_slopes: list[np.ndarray] = []
        last_points: dict[int, np.ndarray] = {}
        for bin_index, log10_rho in clamps:
            column = self.rho_columns[bin_index]
            nearest_row = self.rows[np.argmin(np.abs(self.rows[:, column] - log10_rho))]
            start = last_points.get(bin_index, nearest_row).copy()
            start[column] = log10_rho
            last_points[bin_index], slopes = self.posterior.sample_clamped(
                x=start, column=column, rows=self.rows, draws=self.draws, rng=rng
            )
            if not np.isfinite(slopes).all():
                raise PulsarError(
                    f"The likelihood has no finite slope at log10 rho = {log10_rho:.2f} in bin "
                    f"{bin_index + 1}. Check that it runs in float64."
                )
            all_slopes.append(slopes)
            advance(len(all_slopes) / len(clamps))
        return np.array(all_slopes)


def verify_user_likelihood(
    likelihood: UserLikelihood,
    source: ChainSource | Sequence[ChainSource],
    chain: FreeSpectrumChain,
    priordict: PriorDict | None,
    draws: int,
    progress: bool,
) -> UserConditionalLikelihood:
    """Return a run's own full likelihood, once it is shown to be what the chain was sampled from.

    Args:
        likelihood: the run's enterprise ``PTA``, or its discovery likelihood.
        source: the run's chain with all its columns, as ``read_chain`` took it.
        chain: what ``read_chain`` made of that.
        priordict: for discovery, the one that the run's sampler was given.
        draws: how many to take at each clamped value.
        progress: show progress on stderr.
    """
    chain.require_joint_samples()
    posterior = _full_posterior(likelihood, chain, priordict)
    rows = read_table(source, posterior.names, chain)
    checked_rows = thin_rows(rows, _CHECKED_ROWS)
    outside = posterior.names_outside_prior(checked_rows)
    if outside:
        raise PulsarError(
            f"The chain has samples of {list_names(outside)} outside the likelihood's priors. Give "
            "the run's own priors."
        )

    rho_columns = [posterior.names.index(element_name(column)) for column in chain.columns]
    slopes = []
    with progress_stage("Checking the likelihood against the chain", progress) as advance:
        for x in checked_rows:
            slopes.append(posterior.slopes(x, rho_columns))
            advance(len(slopes) / len(checked_rows))
    _check_slopes_match_samples(checked_rows[:, rho_columns], np.array(slopes), chain)
    return UserConditionalLikelihood(
        posterior=posterior, rows=rows, rho_columns=rho_columns, draws=draws
    )


def _full_posterior(
    likelihood: UserLikelihood, chain: FreeSpectrumChain, priordict: PriorDict | None
) -> FullPosterior:
    if is_pta(likelihood):
        from pta_surrogate.bridges.enterprise.clamped_metropolis import EnterprisePosterior

        if priordict is not None:
            raise SettingsError("An enterprise PTA has its own priors. Leave `priordict=` out.")
        return EnterprisePosterior(likelihood, chain)
    function = getattr(likelihood, "logL", likelihood)
    if not isinstance(function, DiscoveryFunction):
        raise SettingsError(
            f"Cannot take a full likelihood from a {type(likelihood).__name__}. Give an enterprise "
            "PTA, or a discovery likelihood: a function of a dict, with .params."
        )
    from pta_surrogate.bridges.clamped_nuts import DiscoveryPosterior  # blackjax is slow to import

    return DiscoveryPosterior(function, chain, priordict or {})


def _check_slopes_match_samples(
    log10_rho: np.ndarray, slopes: np.ndarray, chain: FreeSpectrumChain
) -> None:
    """Raise unless the likelihood's slopes (rows, bins) suit the chain's samples (rows, bins).

    By Stein's identity, f ∂ln p/∂x + f' has a mean of zero over the posterior p, for any bump f.
    Here f = (1 - u²)², where u runs from -1 to 1 across the bump. The test needs no sampling.
    """
    standard_errors = np.zeros(chain.bins)
    independent_rows = np.minimum(len(slopes), chain.effective_samples)
    for quantiles in _BUMP_QUANTILES:
        low, high = np.quantile(chain.log10_rho, quantiles, axis=0)
        u = np.clip((2 * log10_rho - low - high) / (high - low), -1, 1)
        bump = (1 - u**2) ** 2
        bump_slope = -8 * u * (1 - u**2) / (high - low)
        terms = bump * (slopes + chain.rho_prior.slope) + bump_slope
        with np.errstate(invalid="ignore"):
            offset = abs(terms.mean(axis=0)) / terms.std(axis=0) * np.sqrt(independent_rows)
            standard_errors = np.maximum(standard_errors, offset)
    agrees = standard_errors <= _MAX_STANDARD_ERRORS  # a NaN does not
    if not agrees.all():
        raise PulsarError(
            "The chain was not sampled from this likelihood: its slopes disagree with the samples "
            f"in {name_bins(np.flatnonzero(~agrees))}, by up to {standard_errors.max():.0f} "
            "standard errors. Give the run's own data, white noise and model, and check "
            "`rho_prior=`."
        )
