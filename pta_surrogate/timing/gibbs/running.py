"""Running several Gibbs chains on all cores."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.chains import RhoPrior
from pta_surrogate.errors import SettingsError
from pta_surrogate.orfs import FULL_RANK_ORFS, ORF_LABELS, orf_matrix, parse_orf
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.gibbs.correlated_spectrum import CorrelatedSpectrum
from pta_surrogate.timing.gibbs.curn_spectrum import CurnSpectrum
from pta_surrogate.timing.gibbs.node_noise import NodeNoise
from pta_surrogate.timing.gibbs.power_law_noise import PowerLawNoise
from pta_surrogate.timing.gibbs.state import ChainState, NoiseUpdate, SpectrumUpdate

BURN_IN = 200
"""The number of sweeps that are dropped from the start of a chain, by default."""

_WARM_UP_SHARE = 0.25
"""This share of the burn-in runs under CURN, which forgets the start sooner and costs less."""

_SWEEPS_PER_REPORT = 50


class Draws(NamedTuple):
    """The rows of several chains, one row a sweep.

    Attributes:
        log10_rho: (chains, rows, bins)
        noise: (chains, rows, pulsars, 2) log10 A and γ. If the array has ``noise``, it is
            (chains, rows, pulsars), the index of each pulsar's node.
        slope: (chains, rows, bins) ∂ ln L/∂ log10 ρ in the bins that are held fixed, and else 0.
    """

    log10_rho: np.ndarray
    noise: np.ndarray
    slope: np.ndarray

    @property
    def red(self) -> np.ndarray:
        """Another name for ``noise``, for an array whose only noise is a red power law."""
        return self.noise


def run(
    array: PulsarArray,
    priors: Sequence[RhoPrior],
    rows: int,
    rng: np.random.Generator,
    burn: int = BURN_IN,
    advance: Advance = no_progress,
    orf: str | np.ndarray = "curn",
) -> Draws:
    """Run one chain for each prior on ρ, on all cores. Each starts from a draw of its priors.

    Args:
        array: the pulsars, with their noise models.
        priors: each chain's prior on log10 ρ. Equal bounds hold a bin fixed.
        rows: the number of sweeps that each chain keeps.
        rng: each chain gets a generator that is spawned from this.
        burn: the number of sweeps that each chain drops first.
        advance: is told the fraction of the sweeps that are done.
        orf: ``curn``, ``hd``, or a positive definite matrix (pulsars, pulsars).
    """
    spectrum_update = _spectrum_update(array, orf)
    bins = len(priors[0].low)
    noise_update: NoiseUpdate
    if array.noise is None:
        noise_update = PowerLawNoise.from_array(array)
    else:
        noise_update = NodeNoise.from_array(array, bins)

    states = [
        _first_state(prior, noise_update, generator)
        for prior, generator in zip(priors, rng.spawn(len(priors)), strict=True)
    ]
    chains = _Chains(states, sweeps=burn + rows, advance=advance)
    warm_up = int(_WARM_UP_SHARE * burn)
    if warm_up:
        chains.run_until(warm_up, noise_update, CurnSpectrum())
        settled_spectra = chains.draws.log10_rho[:, warm_up // 2 : warm_up]
        noise_update = noise_update.tuned_for(np.concatenate(settled_spectra))
    chains.run_until(burn + rows, noise_update, spectrum_update)
    return Draws(*(values[:, burn:] for values in chains.draws))


def sampled_orf(name: str) -> str:
    """Return the usual spelling of an ORF, or raise ``SettingsError`` if it cannot be sampled."""
    orf = parse_orf(name)
    if orf not in FULL_RANK_ORFS:
        raise SettingsError(
            f"A free spectrum cannot be sampled under the {ORF_LABELS[orf]} ORF, since its matrix "
            f"of correlations has no inverse. Set `orf=` to one of: {', '.join(FULL_RANK_ORFS)}."
        )
    return orf


def _spectrum_update(array: PulsarArray, orf: str | np.ndarray) -> SpectrumUpdate:
    if not isinstance(orf, str):
        return CorrelatedSpectrum.from_matrix(orf, pulsars=len(array.names))
    name = sampled_orf(orf)
    if name == "curn":
        return CurnSpectrum()
    matrix = orf_matrix(name, array.positions)
    return CorrelatedSpectrum.from_matrix(matrix, pulsars=len(array.names))


def _first_state(
    prior: RhoPrior, noise_update: NoiseUpdate, rng: np.random.Generator
) -> ChainState:
    log10_rho = rng.uniform(prior.low, prior.high)
    noise = noise_update.draw_start(rng)
    pulsars = len(noise)
    columns = 2 * len(log10_rho)
    return ChainState(
        prior=prior,
        rng=rng,
        log10_rho=log10_rho,
        noise=noise,
        correlated_part=np.zeros((pulsars, columns)),
        reduced=np.empty((pulsars, columns, columns + 1)),
        slope=np.zeros(len(log10_rho)),
    )


class _Chains:
    """Several chains, and the rows that they have written so far, burn-in included."""

    def __init__(self, states: list[ChainState], sweeps: int, advance: Advance) -> None:
        self._states = states
        self._sweeps = sweeps
        self._advance = advance
        self._sweeps_done = [0] * len(states)
        first = states[0]
        self.draws = Draws(
            log10_rho=np.empty((len(states), sweeps, *first.log10_rho.shape)),
            noise=np.empty((len(states), sweeps, *first.noise.shape), first.noise.dtype),
            slope=np.empty((len(states), sweeps, *first.slope.shape)),
        )

    def run_until(
        self, end: int, noise_update: NoiseUpdate, spectrum_update: SpectrumUpdate
    ) -> None:
        """Move every chain on, until it has written ``end`` rows."""
        stop = threading.Event()

        def run_chain(chain: int) -> None:
            state = self._states[chain]
            for sweep in range(self._sweeps_done[chain], end):
                if stop.is_set():
                    return
                noise_update.apply(state, spectrum_update.uncorrelated_share)
                spectrum_update.apply(state)
                self.draws.log10_rho[chain, sweep] = state.log10_rho
                self.draws.noise[chain, sweep] = state.noise
                self.draws.slope[chain, sweep] = state.slope
                self._sweeps_done[chain] = sweep + 1
                if (sweep + 1) % _SWEEPS_PER_REPORT == 0 or sweep + 1 == end:
                    self._advance(sum(self._sweeps_done) / self._sweeps / len(self._states))

        map_on_all_cores(run_chain, range(len(self._states)), stop=stop)
