"""What a simulated case is: its pulsars, its signal and its analysis, all drawn from one seed.

The cases are meant to span the analyses that people run. They have 4 to 100 pulsars, which are
synthetic or those of a real array; signals from barely seen to very loud; and 5 to 30 bins.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from dm_noise import DispersedPulsars, Observations
from reference_models import YEAR, lognormal, powerlaw
from scipy.optimize import brentq

import pta_surrogate as ps
from pta_surrogate.chains import RhoPrior
from pta_surrogate.timing import simulation
from pta_surrogate.timing.correlated import CorrelatedLikelihood


class Family(NamedTuple):
    """A kind of case.

    Attributes:
        stream: with a case's number, it seeds the case.
        orf: that of the analysis. The signal always has Hellings-Downs correlations.
        pulsars: the fewest and the most. The number is drawn uniformly in its logarithm.
        has_dm_noise: whether DM noise is injected and sampled.
        drops_bins: whether the chain has 30 bins, and is read with 14.
        is_real: whether it has all of the real array, each pulsar with its own red noise, in
            the usual analysis.
    """

    stream: int
    orf: str
    pulsars: tuple[int, int]
    has_dm_noise: bool = False
    drops_bins: bool = False
    is_real: bool = False


FAMILIES = {
    "curn": Family(0, "curn", pulsars=(10, 100)),
    "curn_small": Family(1, "curn", pulsars=(4, 10)),
    "curn_30": Family(2, "curn", pulsars=(15, 60), drops_bins=True),
    "curn_dm": Family(3, "curn", pulsars=(10, 40), has_dm_noise=True),
    "hd": Family(4, "hd", pulsars=(10, 100)),
    "hd_small": Family(5, "hd", pulsars=(4, 10)),
    "hd_30": Family(6, "hd", pulsars=(15, 45), drops_bins=True),
    "hd_dm": Family(7, "hd", pulsars=(10, 40), has_dm_noise=True),
    "curn_real": Family(8, "curn", pulsars=(60, 60), is_real=True),
    "hd_real": Family(9, "hd", pulsars=(60, 60), is_real=True),
}

# What a case can have, each with its probability.
BIN_COUNTS = {5: 0.12, 8: 0.15, 10: 0.25, 14: 0.36, 20: 0.08, 30: 0.04}
CHAIN_LENGTHS = {1500: 0.2, 2500: 0.45, 4000: 0.35}
NOISE_BIN_COUNTS = {20: 0.6, 30: 0.4}

RHO_LOWER_BOUNDS = (-9.0, -9.0, -10.0, -14.0, -15.5)
RHO_UPPER_BOUND = -4.0
USUAL_BINS = 14
ALL_BINS = 30
REAL_ARRAY_ROWS = 3500
MAX_PULSARS_IN_MANY_BINS = 25  # an exact value costs the cube of the number of bins
SIGNALS = ("powerlaw", "lognormal", "rough powerlaw", "powerlaw", "lognormal")
ROUGHNESS = 0.12  # dex in each bin's ρ, as a finite number of binaries gives
LOG10_A_RANGE = (-18, -11.5)  # of an injected signal
SNR_RANGE = (2, 8)  # of the optimal statistic, in 60 pulsars
SNR_EXPONENT = 0.7  # of the number of pulsars


@dataclass(frozen=True, kw_only=True)
class Design:
    """One case, ready to sample.

    Attributes:
        array: the pulsars, with their simulated data.
        injected: the signal's entry in answers.json.
        orf: that of the analysis.
        bins: those of the exact answers. The chain is read with this many.
        chain_bins: those that the chain samples.
        rho_prior: the bounds on log10 ρ.
        rows: the chain's length.
    """

    array: ps.PulsarArray
    injected: dict[str, Any]
    orf: str
    bins: int
    chain_bins: int
    rho_prior: tuple[float, float]
    rows: int


def draw_design(family: Family, number: int, real: ps.PulsarArray | None) -> Design:
    """Draw a case. With a ``real`` array, half of the cases use all or some of its pulsars."""
    rng = np.random.default_rng([family.stream, number])
    if family.is_real and real is not None:
        return _draw_on_real_array(family, number, real, rng)
    fewest, most = family.pulsars
    pulsars = round(np.exp(rng.uniform(np.log(fewest), np.log(most))))
    bins = USUAL_BINS if family.drops_bins else choose(BIN_COUNTS, rng)
    if bins > USUAL_BINS:
        pulsars = min(pulsars, MAX_PULSARS_IN_MANY_BINS)
    noise_bins = max(choose(NOISE_BIN_COUNTS, rng), ALL_BINS if family.drops_bins else bins)

    model = SIGNALS[number % len(SIGNALS)]
    if family.has_dm_noise:
        bins = min(bins, USUAL_BINS)
        array, injected = _draw_with_dm_noise(model, pulsars, bins, rng)
    else:
        if real is None or number % 2:
            array = draw_synthetic_array(pulsars, noise_bins, rng)
        elif number % 4 == 0 and most > len(real.names):
            array = part_of(real, np.arange(len(real.names)), noise_bins)
            bins = USUAL_BINS
        else:
            array = part_of(real, rng.permutation(len(real.names))[:pulsars], noise_bins)
        red = draw_red_noise(len(array.names), rng)
        # A real background does not stop at the last bin of the analysis.
        signal_bins = array.bins if family.drops_bins or rng.random() < 0.5 else bins
        array, injected = _inject(model, array, red, signal_bins, rng)
    return Design(
        array=array,
        injected=injected,
        orf=family.orf,
        bins=bins,
        chain_bins=ALL_BINS if family.drops_bins else bins,
        rho_prior=(float(rng.choice(RHO_LOWER_BOUNDS)), RHO_UPPER_BOUND),
        rows=choose(CHAIN_LENGTHS, rng),
    )


def _inject(
    model: str, array: ps.PulsarArray, red: np.ndarray, bins: int, rng: np.random.Generator
) -> tuple[ps.PulsarArray, dict[str, Any]]:
    """Return the array with this red noise and a signal, and the signal's description."""
    red_variance = array.red_priors.variance(red, array.frequencies)
    log10_rho, injected = draw_signal(model, array, red_variance, bins, rng)
    return simulation.Realisation.draw(array, red, rng).with_signal(log10_rho), injected


def _draw_on_real_array(
    family: Family, number: int, real: ps.PulsarArray, rng: np.random.Generator
) -> Design:
    rho_prior = (float(rng.choice(RHO_LOWER_BOUNDS)), RHO_UPPER_BOUND)
    usual_prior = RhoPrior(np.full(USUAL_BINS, -10.0), np.full(USUAL_BINS, RHO_UPPER_BOUND))
    red = simulation.best_red_noise(real, usual_prior)
    array = part_of(real, np.arange(len(real.names)), real.bins)
    array, injected = _inject(SIGNALS[number % len(SIGNALS)], array, red, USUAL_BINS, rng)
    return Design(
        array=array,
        injected=injected,
        orf=family.orf,
        bins=USUAL_BINS,
        chain_bins=USUAL_BINS,
        rho_prior=rho_prior,
        rows=REAL_ARRAY_ROWS,
    )


def _draw_with_dm_noise(
    model: str, pulsars: int, bins: int, rng: np.random.Generator
) -> tuple[ps.PulsarArray, dict[str, Any]]:
    """Return synthetic pulsars with DM noise and a signal, and the signal's description."""
    tspan = rng.uniform(10, 24) * YEAR
    observations = draw_observations(pulsars, tspan, rng)
    timed = DispersedPulsars.draw(observations, tspan, draw_red_noise(pulsars, rng), rng)
    log10_rho, injected = draw_signal(model, timed.without_data(), timed.red_variance, bins, rng)
    return timed.simulate(log10_rho, rng), injected


def choose(probabilities: dict[int, float], rng: np.random.Generator) -> int:
    return int(rng.choice(list(probabilities), p=list(probabilities.values())))


def part_of(real: ps.PulsarArray, kept: np.ndarray, noise_bins: int) -> ps.PulsarArray:
    """Return some pulsars of a real array, in its lowest bins, and without their data."""
    gram = real.gram[kept, : 2 * noise_bins, : 2 * noise_bins]
    return simulation.array_without_data(gram, real.positions[kept], real.tspan)


def draw_observations(pulsars: int, tspan: float, rng: np.random.Generator) -> list[Observations]:
    """Return pulsars of mixed quality and baseline, with spin and astrometry fitted."""
    log10_error_scatter = rng.uniform(0.2, 0.5)
    shortest_share = rng.uniform(0.2, 0.9)
    observations = []
    for index in range(pulsars):
        # Two pulsars always span the whole of T.
        span = tspan if index < 2 else tspan * min(1.0, rng.uniform(shortest_share, 1.2))
        toas_per_year = rng.uniform(12, 30)
        times = np.sort(rng.uniform(tspan - span, tspan, int(span / YEAR * toas_per_year)))
        # The timing improves over the years, by up to a factor of 3.
        final_error = 10 ** rng.normal(-6.0, log10_error_scatter)
        errors = final_error * np.linspace(rng.uniform(1, 3), 1, len(times))
        parallax = np.cos(4 * np.pi * times / YEAR)
        design = np.column_stack([simulation.spin_and_astrometry_design(times), parallax])
        observations.append(Observations(times, errors, design))
    return observations


def draw_synthetic_array(pulsars: int, bins: int, rng: np.random.Generator) -> ps.PulsarArray:
    """Return synthetic pulsars, with no data, that were timed for 10 to 24 years."""
    tspan = rng.uniform(10, 24) * YEAR
    frequencies = np.arange(1, bins + 1) / tspan
    observations = draw_observations(pulsars, tspan, rng)
    grams = [simulation.synthetic_gram(*one, frequencies) for one in observations]
    positions = simulation.random_positions(pulsars, rng)
    return simulation.array_without_data(np.array(grams), positions, tspan)


def draw_red_noise(pulsars: int, rng: np.random.Generator) -> np.ndarray:
    """Return each pulsar's log10 A and γ. From 10% to 60% have red noise that matters."""
    gamma = rng.uniform(0.5, 5, pulsars)
    log10_A = rng.normal(-12.3 - 0.4 * gamma, 0.45)
    log10_A[rng.random(pulsars) > rng.uniform(0.1, 0.6)] -= 4
    return np.column_stack([log10_A, gamma])


def draw_signal(
    model: str,
    array: ps.PulsarArray,
    red_variance: np.ndarray,
    bins: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return a spectrum (bins,) with a drawn shape and S/N, and its entry in answers.json."""
    if model == "lognormal":
        variance = lognormal
        shape = {"log10_f_peak": rng.uniform(-8.45, -8.05), "sigma": rng.uniform(0.3, 0.6)}
    else:
        variance = powerlaw
        shape = {"gamma": rng.uniform(2, 6)}
    roughness = rng.normal(scale=ROUGHNESS, size=bins) * (model == "rough powerlaw")
    likelihood = CorrelatedLikelihood(array.gram, array.projection, array.positions, "hd")

    def log10_rho(log10_A: float) -> np.ndarray:
        return np.log10(variance(array.frequencies[:bins], log10_A, **shape)) / 2 + roughness

    def expected_snr(log10_A: float) -> float:
        return likelihood.expected_snr(log10_rho(log10_A), red_variance)

    # The S/N saturates, and the sooner the fewer the pulsars.
    lowest, highest = LOG10_A_RANGE
    snr = rng.uniform(*SNR_RANGE) * (len(array.names) / 60) ** SNR_EXPONENT
    snr = min(snr, 0.7 * expected_snr(highest))
    log10_A = brentq(lambda value: expected_snr(value) - snr, lowest, highest, xtol=0.01)
    return log10_rho(log10_A), {"model": model, "snr": snr, "log10_A": log10_A, **shape}
