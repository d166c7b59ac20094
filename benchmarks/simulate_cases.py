"""Simulate free-spectrum chains with exact evidences, as a folder of cases for accuracy.py.

    python benchmarks/simulate_cases.py OUT --seeds 0 40 [--small] [--array fourier_array.npz]

Each seed draws its own array, bin count, ρ prior, red noise and Hellings-Downs signal. With
``--array``, two cases in three use that real array or a part of it; the rest are synthetic.
Finished cases are kept, so a stopped run goes on where it was.

A case is a folder that holds:

    array.npz         the pulsars and their simulated data, as an array file
    chain.core        a CURN free-spectrum chain, with the spectrum's columns alone
    exact_points.npz  spectra from the chain and from each model's posterior, with their exact ln L
    answers.json      what was injected, and each model's exact evidence and posterior moments
"""

import argparse
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from reference_models import MODELS, POSTERIOR_POINTS, YEAR, integrate, lognormal, powerlaw
from scipy.optimize import brentq

import pta_surrogate as ps
from pta_surrogate._util.files import write_json
from pta_surrogate.chains import RhoPrior
from pta_surrogate.chains.formats.la_forge.export import build_core, save_core
from pta_surrogate.timing import gibbs, marginal_likelihood, simulation
from pta_surrogate.timing.correlated import CorrelatedLikelihood

# What a case can have, each with its probability.
BIN_COUNTS = {5: 0.15, 8: 0.15, 10: 0.25, 14: 0.25, 20: 0.12, 30: 0.08}
CHAIN_LENGTHS = {1500: 0.25, 4000: 0.75}

RHO_LOWER_BOUNDS = (-9, -10, -14, -15.5)
RHO_UPPER_BOUND = -4.0
RED_NOISE_BINS = 30  # of a synthetic array
REAL_ARRAY_BINS = 14  # of the common process, when the whole real array is used
THINNING = 2
LOG10_A_RANGE = (-18, -11.5)  # of an injected signal


class Signal(NamedTuple):
    """An injected spectrum (bins,), and its entry in answers.json."""

    log10_rho: np.ndarray
    description: dict[str, Any]


def choose(probabilities: dict[int, float], rng: np.random.Generator) -> int:
    return int(rng.choice(list(probabilities), p=list(probabilities.values())))


def draw_synthetic_array(pulsars: int, rng: np.random.Generator) -> ps.PulsarArray:
    """Return pulsars of mixed quality and baseline, with spin and astrometry fitted."""
    tspan = rng.uniform(10, 24) * YEAR
    frequencies = np.arange(1, RED_NOISE_BINS + 1) / tspan
    log10_error_scatter = rng.uniform(0.2, 0.5)
    shortest_share = rng.uniform(0.2, 0.9)
    grams = []
    for index in range(pulsars):
        # Two pulsars always span the whole of T.
        span = tspan if index < 2 else tspan * min(1.0, rng.uniform(shortest_share, 1.2))
        toas_per_year = rng.uniform(12, 30)
        times = np.sort(rng.uniform(tspan - span, tspan, int(span / YEAR * toas_per_year)))
        # The timing improves over the years, by up to a factor of 3.
        final_error = 10 ** rng.normal(-6.0, log10_error_scatter)
        toa_errors = final_error * np.linspace(rng.uniform(1, 3), 1, len(times))
        parallax = np.cos(4 * np.pi * times / YEAR)
        design = np.column_stack([simulation.spin_and_astrometry_design(times), parallax])
        grams.append(simulation.synthetic_gram(times, toa_errors, design, frequencies))
    positions = simulation.random_positions(pulsars, rng)
    return simulation.array_without_data(np.array(grams), positions, tspan)


def draw_array(
    seed: int, real: ps.PulsarArray | None, small: bool, rng: np.random.Generator
) -> tuple[ps.PulsarArray, int]:
    """Return an array with no data, and the number of common bins to analyse it with."""
    if real is not None and seed % 3 == 0 and not small:
        return simulation.array_without_data(real.gram, real.positions, real.tspan), REAL_ARRAY_BINS
    bins = choose(BIN_COUNTS, rng)
    if small:
        pulsars = int(rng.integers(3, 15))
    elif bins <= 14:
        pulsars = int(rng.integers(15, 50))
    else:  # many bins cost far more
        pulsars = int(rng.integers(15, 25))
    if real is not None and seed % 3 == 1:
        kept = rng.permutation(len(real.names))[:pulsars]
        part = simulation.array_without_data(real.gram[kept], real.positions[kept], real.tspan)
        return part, bins
    return draw_synthetic_array(pulsars, rng), bins


def draw_red_noise(pulsars: int, rng: np.random.Generator) -> np.ndarray:
    """Return each pulsar's log10 A and γ. A third have red noise that matters."""
    gamma = rng.uniform(0.5, 5, pulsars)
    log10_A = rng.normal(-12.3 - 0.4 * gamma, 0.45)
    log10_A[rng.random(pulsars) > 1 / 3] -= 4
    return np.column_stack([log10_A, gamma])


def draw_signal(
    model: str, array: ps.PulsarArray, red: np.ndarray, bins: int, rng: np.random.Generator
) -> Signal:
    """Return a spectrum of a drawn shape, scaled to a drawn S/N of the optimal statistic."""
    if model == "powerlaw":
        variance = powerlaw
        shape = {"gamma": rng.uniform(2, 6)}
    else:
        variance = lognormal
        shape = {"log10_f_peak": rng.uniform(-8.45, -8.05), "sigma": rng.uniform(0.3, 0.6)}
    likelihood = CorrelatedLikelihood(array.gram, array.projection, array.positions, "hd")
    red_variance = array.red_priors.variance(red, array.frequencies)

    def log10_rho(log10_A: float) -> np.ndarray:
        return np.log10(variance(array.frequencies[:bins], log10_A, **shape)) / 2

    def expected_snr(log10_A: float) -> float:
        return likelihood.expected_snr(log10_rho(log10_A), red_variance)

    # The S/N saturates, and the sooner the fewer the pulsars.
    lowest, highest = LOG10_A_RANGE
    snr = rng.uniform(2, 8) * np.sqrt(len(array.names) / 60)
    snr = min(snr, 0.7 * expected_snr(highest))
    log10_A = brentq(lambda value: expected_snr(value) - snr, lowest, highest, xtol=0.01)
    return Signal(log10_rho(log10_A), {"model": model, "snr": snr, "log10_A": log10_A, **shape})


def sample_chain(
    array: ps.PulsarArray, prior: RhoPrior, rows: int, rng: np.random.Generator
) -> np.ndarray:
    """Return draws of log10 ρ from one Gibbs chain: (rows, bins)."""
    draws = gibbs.run(array, [prior], rows=rows * THINNING, rng=rng)
    return draws.log10_rho[0, ::THINNING]


def save_chain(path: Path, chain: np.ndarray, prior: RhoPrior, frequencies: np.ndarray) -> None:
    bins = len(frequencies)
    low, high = prior.bounds
    core = build_core(
        chain,
        [f"gw_log10_rho_{i}" for i in range(bins)],
        label="sim",
        priors=[f"gw_log10_rho:Uniform(pmin={low}, pmax={high})[{bins}]"],
        frequencies=frequencies,
    )
    save_core(core, path)


def simulate_case(folder: Path, seed: int, real: ps.PulsarArray | None, small: bool) -> None:
    """Write one case. Its answers.json comes last, and marks it as finished."""
    rng = np.random.default_rng(seed)
    array, bins = draw_array(seed, real, small, rng)
    frequencies = array.frequencies[:bins]
    red = draw_red_noise(len(array.names), rng)
    signal = draw_signal(("powerlaw", "lognormal")[seed % 2], array, red, bins, rng)
    array = simulation.Realisation.draw(array, red, rng).with_signal(signal.log10_rho)

    lower_bound = float(rng.choice(RHO_LOWER_BOUNDS))
    prior = RhoPrior(np.full(bins, lower_bound), np.full(bins, RHO_UPPER_BOUND))
    chain = sample_chain(array, prior, choose(CHAIN_LENGTHS, rng), rng)

    marginal = marginal_likelihood(array, bins=bins)
    chain_points = chain[:: len(chain) // POSTERIOR_POINTS][:POSTERIOR_POINTS]
    points = {"chain": np.column_stack([chain_points, marginal(chain_points)])}
    answers = {}
    for name, model in MODELS.items():
        answers[name], points[name] = integrate(marginal, model, frequencies, rng)

    folder.mkdir(parents=True, exist_ok=True)
    array.save(folder / "array.npz")
    save_chain(folder / "chain.core", chain, prior, frequencies)
    np.savez(folder / "exact_points.npz", **points)
    summary = {
        "injected": signal.description,
        "pulsars": len(array.names),
        "rho_prior": prior.bounds,
        "models": answers,
    }
    write_json(folder / "answers.json", summary)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 12), metavar=("FIRST", "STOP"))
    parser.add_argument("--array", type=Path, help="an array file of real pulsars, in 30 bins")
    parser.add_argument("--small", action="store_true", help="3 to 14 pulsars, not 15 or more")
    args = parser.parse_args()
    real = ps.PulsarArray.load(args.array) if args.array else None
    for seed in range(*args.seeds):
        folder = args.out / f"case{seed:04d}"
        if not (folder / "answers.json").exists():
            start = time.process_time()
            simulate_case(folder, seed, real, args.small)
            print(f"{folder}: {time.process_time() - start:.0f} core-seconds", flush=True)


if __name__ == "__main__":
    main()
