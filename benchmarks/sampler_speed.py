"""The Gibbs sampler's chain and speed, against enterprise with PTMCMC and discovery with NUTS.

    python benchmarks/sampler_speed.py DATA

DATA is the folder of reference data. The other two samplers need hours to mix. So their cost for
each step is timed here, and their effective samples for each step are those of their finished runs
in DATA/chains. discovery is left out if it is not installed. The exit status is 1 on a miss.
"""

import argparse
import importlib.util
import sys
import tempfile
import time
import typing
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from enterprise_extensions import models, sampler
from real_enterprise import mend_enterprise, read_pulsars
from threadpoolctl import threadpool_limits

import pta_surrogate as ps

BINS, LEVELS = 14, np.array([0.05, 0.16, 0.5, 0.84, 0.95])
THINNING = 100  # of the finished PTMCMC run


def gibbs(data: Path) -> tuple[float, float]:
    """Effective samples a second, with burn-in; and the worst quantile's distance, in errors."""
    array = ps.compress(data / "ng15/pulsars")
    ps.sample_free_spectrum(array, bins=1, samples=200, chains=1)  # compiles, if nothing has yet
    start = time.perf_counter()
    run = ps.sample_free_spectrum(array, bins=BINS, samples=20_000)
    seconds = time.perf_counter() - start
    reference = ps.read_chain(data / "cases/ng15/chain.core")
    cuts = np.quantile(reference.log10_rho, LEVELS, axis=0)
    shares = np.mean(run.chain[:, None, -BINS:] < cuts, axis=0)
    variance = np.outer(
        LEVELS * (1 - LEVELS), 1 / run.effective_samples + 1 / reference.effective_samples
    )
    apart = (shares - LEVELS[:, None]) / np.sqrt(variance)
    print(f"Gibbs: {seconds:.0f} s, {run.effective_samples.min():.0f} effective samples at worst")
    print(f"{apart.size} quantiles, in errors: RMS {apart.std():.2f}, worst {abs(apart).max():.2f}")
    return run.effective_samples.min() / seconds, abs(apart).max()


def ptmcmc(data: Path, steps: int = 1500) -> float:
    mend_enterprise()
    np.random.seed(0)
    pulsars, noise = read_pulsars(data / "ng15/pulsars")
    pta = models.model_2a(pulsars, psd="spectrum", noisedict=noise, n_gwbfreqs=BINS, tm_marg=True)
    x = np.loadtxt(data / "chains/ptmcmc/chain_1.txt")[-1, : len(pta.param_names)]
    pta.get_lnlikelihood(x)
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        run = sampler.setup_sampler(pta, outdir=folder)
        run.verbose, start = False, time.perf_counter()
        run.sample(x, steps, SCAMweight=30, AMweight=15, DEweight=50)
        seconds = (time.perf_counter() - start) / steps
    chain = ps.read_chain(data / "chains/ptmcmc")
    print(f"PTMCMC: {1e3 * seconds:.0f} ms a step")
    return chain.effective_samples.min() / (chain.samples * THINNING * seconds)


def nuts(data: Path, draws: int = 25) -> float:
    """It starts in the posterior with the right scales, and its warm-up is not counted."""
    import discovery as ds
    from discovery.samplers.numpyro import makemodel_transformed
    from numpyro import infer

    def psd(f, df, log10_A, gamma, crn_log10_rho: typing.Sequence):
        common = ds.freespectrum(f, df, crn_log10_rho)
        return ds.powerlaw(f, df, log10_A, gamma).at[: 2 * BINS].add(common)

    def white(psr):
        noise = ds.makenoise_measurement(psr, psr.noisedict), ds.makegp_ecorr(psr, psr.noisedict)
        return ds.PulsarLikelihood([psr.residuals, *noise, ds.makegp_timing(psr, svd=True)])

    pulsars = [ds.Pulsar.read_feather(str(p)) for p in sorted((data / "ng15/pulsars").iterdir())]
    sizes = {"log10_A": 30, "crn_log10_rho": BINS}
    red = ds.makecommongp_fourier(
        pulsars, psd, sizes, ds.getspan(pulsars), common=["crn_log10_rho"], name="red_noise"
    )
    logl = ds.ArrayLikelihood(list(map(white, pulsars)), commongp=red).logL
    model = makemodel_transformed(logl)
    low, high = (model.to_df({"pars": np.full((1, 134), end)}) for end in (-50.0, 50.0))
    table = pd.read_feather(data / "chains/discovery.feather")[low.columns].to_numpy()
    free = np.arctanh((2 * (table - low.values) / (high.values - low.values) - 1) * (1 - 1e-9))
    kernel = infer.NUTS(
        model,
        step_size=0.1,
        max_tree_depth=8,
        inverse_mass_matrix=free.var(axis=0),
        adapt_mass_matrix=False,
    )
    run = infer.MCMC(kernel, num_warmup=30, num_samples=draws, progress_bar=False)
    run.warmup(jax.random.key(0), init_params={"pars": free[-1]})
    seconds = []
    for seed in (1, 2):  # the first compiles
        start = time.perf_counter()
        run.run(jax.random.key(seed), extra_fields=["num_steps"])
        steps = np.mean(run.get_extra_fields()["num_steps"]).item()
        seconds.append((time.perf_counter() - start) / draws)
    chain = ps.read_chain(data / "chains/discovery.feather")
    print(f"NUTS: {seconds[-1]:.2f} s a draw, of {steps:.0f} gradients")
    return chain.effective_samples.min() / (chain.samples * seconds[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    ours, apart = gibbs(data)
    missed, peers = apart > 4, [("PTMCMC", ptmcmc, 20)]
    if importlib.util.find_spec("discovery"):
        peers.append(("NUTS", nuts, 10))
    for name, measure, target in peers:
        theirs = measure(data)
        missed |= ours < target * theirs
        print(
            f"Effective samples a second: {ours:.1f} against {theirs:.3f} for {name}, "
            f"{ours / theirs:.0f} times as many (target: {target})",
            flush=True,
        )
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
