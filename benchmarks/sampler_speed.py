"""Check the Gibbs sampler's chain, and time it against enterprise's PTMCMC and discovery's NUTS.

    python benchmarks/sampler_speed.py DATA [--orf hd] [--processor-time]

DATA is the folder of reference data. The other two samplers need hours to mix. So their cost for
each step is timed here, and their effective samples for each step are those of their finished runs
in DATA/chains. discovery is left out if it is not installed. The exit status is 1 on a miss.

Under HD, the Gibbs sampler has all 67 of NANOGrav's pulsars, and enterprise only the 60 whose TOAs
are in DATA. PTMCMC is taken to mix as well as it does under CURN.
"""

import argparse
import importlib.util
import sys
import tempfile
import time
import typing
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from enterprise_extensions import models, sampler
from real_enterprise import mend_enterprise, read_pulsars
from threadpoolctl import threadpool_limits

import pta_surrogate as ps

BINS = 14
RED_NOISE_BINS = 30
QUANTILES = np.array([0.05, 0.16, 0.5, 0.84, 0.95])
MAX_QUANTILE_TENSION = 4  # standard errors
PTMCMC_THINNING = 100  # of the finished run
PTMCMC_TIMED_STEPS = {"curn": 1500, "hd": 60}
PTMCMC_TARGETS = {"curn": 20, "hd": 2000}
NUTS_TIMED_DRAWS = 25

Clock = Callable[[], float]


class Case(NamedTuple):
    """The pulsars that the Gibbs sampler runs on, and their reference chain, within DATA."""

    pulsars: str
    chain: str
    samples: int


CASES = {
    "curn": Case(pulsars="ng15/pulsars", chain="cases/ng15/chain.core", samples=20_000),
    "hd": Case(pulsars="ng15_67/fourier_array.npz", chain="ng15_67/hd/chain.core", samples=15_000),
}


class GibbsResult(NamedTuple):
    """The Gibbs sampler's speed and accuracy.

    Attributes:
        rate: effective samples a second in the slowest bin, counting the burn-in.
        worst_tension: the largest distance of a quantile from the reference's, in standard errors.
    """

    rate: float
    worst_tension: float


class OtherSampler(NamedTuple):
    """A sampler to time, and how many times faster than it the Gibbs sampler must be."""

    name: str
    measure_rate: Callable[..., float]
    target: int


def measure_gibbs(data: Path, orf: str, clock: Clock) -> GibbsResult:
    case = CASES[orf]
    array = ps.compress(data / case.pulsars)
    reference = ps.read_chain(data / case.chain)
    low, high = reference.rho_prior.bounds
    ps.sample_free_spectrum(array, orf=orf, bins=1, samples=200, chains=1)  # compiles, if need be
    start = clock()
    run = ps.sample_free_spectrum(
        array, orf=orf, bins=BINS, samples=case.samples, rho_prior=(low, high)
    )
    seconds = clock() - start
    print(f"Gibbs: {seconds:.0f} s, {run.effective_samples.min():.0f} effective samples at worst")

    cuts = np.quantile(reference.log10_rho, QUANTILES, axis=0)
    shares_below = np.mean(run.chain[:, None, -BINS:] < cuts, axis=0)
    inverse_samples = 1 / run.effective_samples + 1 / reference.effective_samples
    errors = np.sqrt(np.outer(QUANTILES * (1 - QUANTILES), inverse_samples))
    tension = (shares_below - QUANTILES[:, None]) / errors
    worst_tension = np.abs(tension).max()
    print(
        f"{tension.size} quantiles, in errors: RMS {tension.std():.2f}, worst {worst_tension:.2f}"
    )
    return GibbsResult(rate=run.effective_samples.min() / seconds, worst_tension=worst_tension)


def ptmcmc_rate(data: Path, orf: str, clock: Clock) -> float:
    """Return the effective samples a second of enterprise with PTMCMC."""
    mend_enterprise()
    np.random.seed(0)
    pulsars, noise = read_pulsars(data / "ng15/pulsars")
    build = models.model_3a if orf == "hd" else models.model_2a
    pta = build(pulsars, psd="spectrum", noisedict=noise, n_gwbfreqs=BINS, tm_marg=True)
    last_row = np.loadtxt(data / "chains/ptmcmc/chain_1.txt")[-1, : len(pta.param_names)]
    pta.get_lnlikelihood(last_row)  # fills enterprise's caches
    steps = PTMCMC_TIMED_STEPS[orf]
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        run = sampler.setup_sampler(pta, outdir=folder)
        run.verbose = False
        start = clock()
        run.sample(last_row, steps, SCAMweight=30, AMweight=15, DEweight=50)
        seconds_per_step = (clock() - start) / steps
    print(f"PTMCMC: {1e3 * seconds_per_step:.0f} ms a step")
    chain = ps.read_chain(data / "chains/ptmcmc")
    return chain.effective_samples.min() / (chain.samples * PTMCMC_THINNING * seconds_per_step)


def discovery_model(folder: Path) -> tuple[Any, int]:
    """Return discovery's CURN free spectrum as a NumPyro model, and its number of parameters."""
    import discovery as ds
    from discovery.samplers.numpyro import makemodel_transformed

    # discovery takes a parameter with this annotation for a vector.
    def psd(f, df, log10_A, gamma, crn_log10_rho: typing.Sequence):
        common = ds.freespectrum(f, df, crn_log10_rho)
        return ds.powerlaw(f, df, log10_A, gamma).at[: 2 * BINS].add(common)

    def white_noise_likelihood(pulsar):
        terms = [
            pulsar.residuals,
            ds.makenoise_measurement(pulsar, pulsar.noisedict),
            ds.makegp_ecorr(pulsar, pulsar.noisedict),
            ds.makegp_timing(pulsar, svd=True),
        ]
        return ds.PulsarLikelihood(terms)

    pulsars = [ds.Pulsar.read_feather(str(path)) for path in sorted(folder.iterdir())]
    components = {"log10_A": RED_NOISE_BINS, "crn_log10_rho": BINS}
    red = ds.makecommongp_fourier(
        pulsars, psd, components, ds.getspan(pulsars), common=["crn_log10_rho"], name="red_noise"
    )
    likelihood = ds.ArrayLikelihood(list(map(white_noise_likelihood, pulsars)), commongp=red)
    return makemodel_transformed(likelihood.logL), 2 * len(pulsars) + BINS


def unbounded_samples(model: Any, parameters: int, path: Path) -> np.ndarray:
    """Return a finished run in the coordinates that the model samples: arctanh of each prior."""
    low = model.to_df({"pars": np.full((1, parameters), -50.0)})
    high = model.to_df({"pars": np.full((1, parameters), 50.0)})
    samples = pd.read_feather(path)[low.columns].to_numpy()
    scaled = 2 * (samples - low.values) / (high.values - low.values) - 1
    return np.arctanh(scaled * (1 - 1e-9))


def nuts_rate(data: Path, clock: Clock) -> float:
    """Return the effective samples a second of discovery with NumPyro's NUTS.

    It starts in the posterior with the right scales, and its warm-up is not counted.
    """
    from numpyro import infer

    finished_run = data / "chains/discovery.feather"
    model, parameters = discovery_model(data / "ng15/pulsars")
    samples = unbounded_samples(model, parameters, finished_run)
    kernel = infer.NUTS(
        model,
        step_size=0.1,
        max_tree_depth=8,
        inverse_mass_matrix=samples.var(axis=0),
        adapt_mass_matrix=False,
    )
    run = infer.MCMC(kernel, num_warmup=30, num_samples=NUTS_TIMED_DRAWS, progress_bar=False)
    run.warmup(jax.random.key(0), init_params={"pars": samples[-1]})
    for seed in (1, 2):  # the first run compiles, so only the second counts
        start = clock()
        run.run(jax.random.key(seed), extra_fields=["num_steps"])
        gradients = np.mean(run.get_extra_fields()["num_steps"]).item()
        seconds_per_draw = (clock() - start) / NUTS_TIMED_DRAWS
    print(f"NUTS: {seconds_per_draw:.2f} s a draw, of {gradients:.0f} gradients")
    chain = ps.read_chain(finished_run)
    return chain.effective_samples.min() / (chain.samples * seconds_per_draw)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--orf", choices=CASES, default="curn")
    parser.add_argument(
        "--processor-time",
        action="store_true",
        help="count processor time, so that neither the cores nor other work change the ratios",
    )
    arguments = parser.parse_args()
    data = arguments.data
    orf = arguments.orf
    clock = time.process_time if arguments.processor_time else time.perf_counter
    gibbs = measure_gibbs(data, orf, clock)
    targets_met = [gibbs.worst_tension <= MAX_QUANTILE_TENSION]

    others = [OtherSampler("PTMCMC", partial(ptmcmc_rate, orf=orf), target=PTMCMC_TARGETS[orf])]
    if orf == "curn" and importlib.util.find_spec("discovery"):
        others.append(OtherSampler("NUTS", nuts_rate, target=10))
    for other in others:
        rate = other.measure_rate(data, clock=clock)
        targets_met.append(gibbs.rate >= other.target * rate)
        print(
            f"Effective samples a second: {gibbs.rate:.1f} against {rate:.2g} for {other.name}, "
            f"{gibbs.rate / rate:.0f} times as many (target: {other.target})",
            flush=True,
        )
    sys.exit(not all(targets_met))


if __name__ == "__main__":
    main()
