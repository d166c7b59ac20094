"""The jobs that speed.py times. Each runs in a process of its own, and prints its figures as JSON.

    python benchmarks/speed_jobs.py JOB ARGUMENT...

Each imports only what it needs, since coppuccino's runs in another environment.
"""

import json
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

EFFECTIVE_SAMPLES = 2000


def timed(work: Callable) -> tuple[float, object]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def per_call(function: Callable, points: list) -> float:
    """The first call compiles, or fills a cache, and is not timed."""
    function(points[0])
    return timed(lambda: [function(point) for point in points[1:]])[0] / (len(points) - 1)


def fit_ours(samples: str) -> dict:
    import pta_surrogate as ps

    held, fit = np.load(samples), ps.SurrogateLikelihood.fit
    chain = ps.read_chain({"log10_rho": held["train"]}, tspan="16yr", n_pulsars=60)
    seconds, likelihood = timed(lambda: fit(chain))
    ln_density = np.asarray(likelihood(held["test"])) + chain.rho_prior.ln_density(held["test"])
    batched = per_call(lambda x: np.asarray(likelihood(x)), [held["test"]] * 20)
    return {"fit": seconds, "density": ln_density.mean(), "batched": batched / len(ln_density)}


def fit_coppuccino(samples: str) -> dict:
    import coppuccino
    import equinox as eqx
    import jax

    jax.config.update("jax_enable_x64", True)
    held = np.load(samples)
    train, test = held["train"], held["test"]
    seconds, flow = timed(lambda: coppuccino.normalizing_flows_fit(train))
    log_prob = eqx.filter_jit(flow.log_prob)
    batched = per_call(lambda x: np.asarray(log_prob(x)), [test] * 20)
    return {"fit": seconds, "density": float(log_prob(test).mean()), "batched": batched / len(test)}


def calls(surrogate: str, folder: str, pulsars: str) -> dict:
    from enterprise_extensions import models
    from real_enterprise import read_pulsars

    import pta_surrogate as ps

    def of_pta(pta: object, count: int) -> float:
        points = [np.hstack([p.sample() for p in pta.params]) for _ in range(count)]
        return per_call(pta.get_lnlikelihood, points)

    np.random.seed(0)
    likelihood, (psrs, noise) = ps.SurrogateLikelihood.load(surrogate), read_pulsars(Path(pulsars))
    full = models.model_2a(psrs, noisedict=noise, n_gwbfreqs=likelihood.bins, tm_marg=True)
    ceffyl = _ceffyl(folder)
    return {
        "ours": per_call(lambda x: float(likelihood(x)), list(likelihood.chain.log10_rho)),
        "Ceffyl": per_call(ceffyl.ln_likelihood, [ceffyl.initial_samples() for _ in range(4000)]),
        "enterprise": of_pta(full, 40),
        "bridge": of_pta(likelihood.to_enterprise(full), 4000),
        "bridge of ours": of_pta(likelihood.to_enterprise(ps.powerlaw), 4000),
    }


def discovery_call(pulsars: str) -> dict:
    import discovery as ds
    import jax

    psrs = [ds.Pulsar.read_feather(str(path)) for path in sorted(Path(pulsars).glob("*.feather"))]
    tspan, common = ds.getspan(psrs), ["crn_log10_A", "crn_gamma"]
    white = [
        ds.PulsarLikelihood(
            [
                p.residuals,
                ds.makenoise_measurement(p, p.noisedict),
                ds.makegp_ecorr(p, p.noisedict),
                ds.makegp_timing(p, svd=True),
            ]
        )
        for p in psrs
    ]
    red = ds.makecommongp_fourier(
        psrs, ds.makepowerlaw_crn(14), 30, T=tspan, common=common, name="red_noise"
    )
    logl = ds.ArrayLikelihood(white, commongp=red).logL
    compiled, points = jax.jit(logl), [ds.sample_uniform(logl.params) for _ in range(60)]
    return {"discovery": per_call(lambda x: float(compiled(x)), points)}


def posterior_ours(surrogate: str) -> dict:
    """In a process that has scored another model, as a notebook has."""
    import pta_surrogate as ps

    likelihood = ps.SurrogateLikelihood.load(surrogate)
    ps.compare(likelihood, "none")
    sampler = ps.SamplerSettings(live_points=750, max_runs=1)
    seconds, comparison = timed(lambda: ps.compare(likelihood, "powerlaw", sampler=sampler))
    effective = len(comparison.models["powerlaw"].samples["gamma"])
    return {"seconds": seconds * max(EFFECTIVE_SAMPLES / effective, 1), "effective": effective}


def posterior_ceffyl(folder: str) -> dict:
    """With Ceffyl's own set-up of PTMCMC, and the usual burn-in of a quarter."""
    from ceffyl.Sampler import setup_sampler
    from real_enterprise import mend_enterprise

    from pta_surrogate._util.sample_statistics import mcmc_effective_samples

    mend_enterprise()
    np.random.seed(0)
    ceffyl = _ceffyl(folder)
    with tempfile.TemporaryDirectory() as out:
        options = {"jump": False, "ptmcmc_kwargs": {"verbose": False, "seed": 0}}
        sampler = setup_sampler(ceffyl, out, ceffyl.ln_likelihood, ceffyl.ln_prior, **options)
        seconds, _ = timed(lambda: sampler.sample(np.array([-14.0, 3.5]), 40_000))
        rows = np.loadtxt(f"{out}/chain_1.txt")[:, :2]
    effective = mcmc_effective_samples(rows[len(rows) // 4 :]).min()
    return {"seconds": seconds * EFFECTIVE_SAMPLES / effective, "effective": effective}


def paper(source: str, *models: str) -> dict:
    """The paper's flow, unless ``source`` is a saved one, and blackjax at the paper's settings."""
    import pta_surrogate as ps

    if source.endswith(".h5"):
        likelihood = ps.SurrogateLikelihood.load(source)
    else:
        likelihood = ps.SurrogateLikelihood.fit(ps.read_chain(source), flow="paper")
        likelihood.save("paper.h5")
    comparison = ps.compare(likelihood, models, sampler=ps.SamplerSettings.paper())
    return {name: result.ln_z_error for name, result in comparison.models.items()}


def _ceffyl(folder: str) -> object:
    from ceffyl import Ceffyl

    if not Path(folder).is_dir():  # Ceffyl would open a web browser
        raise FileNotFoundError(folder)
    ceffyl = Ceffyl.ceffyl(folder)
    ceffyl.add_signals([Ceffyl.signal(N_freqs=ceffyl.N_freqs)])
    return ceffyl


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    figures = globals()[sys.argv[1]](*sys.argv[2:])
    print("\n" + json.dumps({name: float(value) for name, value in figures.items()}))
