"""Measure what compressing EPTA costs beside enterprise's likelihood, and check its answers.

    python benchmarks/noise_models.py DATA [--save ARRAY.npz]

DATA is the folder of reference data. Everything runs on one core, so that this process's own time
and memory are the whole cost. The exit status is 1 if a target is missed.
"""

import argparse
import json
import os
import resource
import runpy
import sys
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import jax
import numpy as np
from enterprise.pulsar import FeatherPulsar
from enterprise.signals import gp_signals
from enterprise.signals.signal_base import PTA
from enterprise_extensions import blocks
from scipy.special import logsumexp, ndtri, softmax
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import pta_surrogate as ps
from pta_surrogate.bridges.enterprise.compression import read_pta
from pta_surrogate.timing.integral.compression import integrate_noise
from pta_surrogate.timing.kernels import by_column
from pta_surrogate.timing.nodes import NoiseNodes
from pta_surrogate.timing.noise.model import NoiseModel
from pta_surrogate.timing.noise.sampled import pack
from pta_surrogate.timing.noise.terms import PulsarModels

MAX_ENTERPRISE_CALLS = 10_000
MAX_ARRAY_ERROR = 0.06  # nats
MAX_TIME_GROWTH = 1.25  # in the time for each pulsar, from the smaller array to the larger
MAX_LOG10_BF_MISS = 0.05

TIMED_CALLS = 100
SMALL_PULSARS = ("J0030+0451", "J1738+0333", "J1911+1347", "J2322+2057")
COPIES = 4
PRIOR_POINTS = {1: 2**8, 2: 2**12, 3: 2**14}  # for an evidence, by the number of parameters
DIP_PULSAR = "J1713+0747"
WEIGHT_ITERATIONS = 100
WHITE_PULSAR = "J0030+0451"
LOG10_AS = (-15.0, -14.6, -14.2, -13.8)


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def seconds_per_call(pta: PTA) -> float:
    """Return the processor time of enterprise's likelihood, at fresh draws from its prior."""
    np.random.seed(0)
    seconds = []
    for _ in range(TIMED_CALLS):
        values = np.hstack([parameter.sample() for parameter in pta.params])
        start = time.process_time()
        pta.get_lnlikelihood(values)
        seconds.append(time.process_time() - start)
    return float(np.median(seconds))


def check_cost(pta: PTA) -> tuple[ps.PulsarArray, bool]:
    """Compress the PTA, and say whether its time and its error meet their targets."""
    call_seconds = seconds_per_call(pta)
    gigabytes_before = peak_gigabytes()
    start = time.process_time()
    array = ps.compress(pta)
    seconds = time.process_time() - start
    calls = seconds / call_seconds
    print(
        f"compressing {len(array.names)} pulsars: {seconds:.0f} s, or {calls:.0f} enterprise calls "
        f"of {1e3 * call_seconds:.1f} ms (target: {MAX_ENTERPRISE_CALLS})"
    )
    print(f"peak memory: {peak_gigabytes():.2f} GB; {gigabytes_before:.2f} with the PTA alone")

    nodes = [len(noise.ln_weight) for noise in array.noise]
    errors = [noise.error for noise in array.noise]
    error = np.linalg.norm(errors)
    print(f"nodes: {min(nodes)} to {max(nodes)} a pulsar, {sum(nodes)} in all")
    print(
        f"stated error: {error:.3f} nats (target: {MAX_ARRAY_ERROR}); the largest is "
        f"{max(errors):.3f}, of {array.names[np.argmax(errors)]}"
    )
    return array, calls <= MAX_ENTERPRISE_CALLS and error <= MAX_ARRAY_ERROR


def check_linear(pulsars: PulsarModels) -> bool:
    """Say whether copies of a few small pulsars cost as much each as those pulsars do alone."""
    chosen = [pulsars.names.index(name) for name in SMALL_PULSARS]
    seconds_each = []
    for copies in (1, COPIES):
        indices = chosen * copies
        start = time.process_time()
        integrate_noise(
            [pulsars.models[i] for i in indices],
            names=[f"{pulsars.names[i]}_{position}" for position, i in enumerate(indices)],
            positions=pulsars.positions[indices],
            tspan=pulsars.tspan,
        )
        seconds_each.append((time.process_time() - start) / len(indices))
    growth = seconds_each[1] / seconds_each[0]
    print(
        f"time for each pulsar, of {COPIES * len(chosen)} over that of {len(chosen)}: {growth:.2f} "
        f"(target: {MAX_TIME_GROWTH})"
    )
    return growth <= MAX_TIME_GROWTH


def check_sampled_white_noise(folder: Path, tspan: float) -> bool:
    """Say whether two seeds agree on one pulsar whose every EFAC and EQUAD is sampled."""
    pulsar = FeatherPulsar.read_feather(str(folder / f"pulsars/{WHITE_PULSAR}.feather"))
    signals = gp_signals.TimingModel(use_svd=True)
    signals += blocks.white_noise_block(vary=True, tnequad=True)
    signals += blocks.red_noise_block(components=10)
    signals += blocks.common_red_noise_block(psd="spectrum", Tspan=tspan, components=9)
    pta = PTA([signals(pulsar)])
    ln_l = []
    errors = []
    for seed in (0, 1):
        start = time.process_time()
        array = ps.compress(pta, seed=seed)
        seconds = time.process_time() - start
        noise = array.noise[0]
        print(
            f"{WHITE_PULSAR} with {len(noise.parameters)} parameters, seed {seed}: "
            f"{seconds:.0f} s, {len(noise.ln_weight)} nodes, ± {noise.error:.3f}"
        )
        power_law = ps.parse_model("powerlaw(gamma=13/3)")
        spectra = [power_law.log10_rho(array.frequencies, tspan, {"log10_A": a}) for a in LOG10_AS]
        ln_l.append(ps.timing.marginal_likelihood(array, bins=array.bins)(np.array(spectra)))
        errors.append(noise.error)
    difference = np.abs(ln_l[1] - ln_l[0]).max()
    print(f"the two seeds differ by up to {difference:.3f} nats (target: 3 joint errors)")
    return difference <= 3 * np.linalg.norm(errors)


def ln_evidence(marginal: ps.SpectrumLikelihood, text: str) -> float:
    """Return a model's ln Z, as the mean of the likelihood over Sobol points of its prior."""
    model = ps.parse_model(text)
    dimensions = len(model.priors)
    quantiles = qmc.Sobol(dimensions, seed=0).random(PRIOR_POINTS[dimensions])
    spectrum_at = partial(model.log10_rho, marginal.frequencies, marginal.tspan)
    spectra = jax.vmap(spectrum_at)(model.from_normal(ndtri(quantiles)))
    return float(logsumexp(marginal(np.asarray(spectra))) - np.log(len(quantiles)))


def check_bayes_factors(array: ps.PulsarArray, folder: Path) -> bool:
    """Say whether the CURN Bayes factors against the power law are the reference data's."""
    answers = json.loads((folder / "curn/answers.json").read_text())["models"]
    marginal = ps.timing.marginal_likelihood(array, bins=array.bins)
    misses = {}
    for text, answer in answers.items():
        ln_z = ln_evidence(marginal, text)
        misses[text] = ln_z - answer["ln_z"]
        print(f"  {text}: ln Z = {ln_z:.3f}; the reference has {answer['ln_z']:.3f}")
    worst = max(abs(miss - misses["powerlaw"]) for miss in misses.values()) / np.log(10)
    print(f"  largest miss in log10 BF against powerlaw: {worst:.3f} (target: {MAX_LOG10_BF_MISS})")
    return worst <= MAX_LOG10_BF_MISS


def with_reference_dip(array: ps.PulsarArray, model: NoiseModel, folder: Path) -> ps.PulsarArray:
    """Return the array with the reference's own nodes for the pulsar that has a dip.

    Those nodes miss that pulsar's posterior, so the reference's answers hold only with them. They
    are the values that its chain visits, weighted so that each is visited as often as there.
    """
    pulsar = array.names.index(DIP_PULSAR)
    noise = array.noise[pulsar]
    with h5py.File(folder / "curn/chain.core") as file:
        names = [name.decode() for name in file["params"]]
        chain = file["chain"][:]
    rows = chain[:, [names.index(name) for name in noise.parameters]]
    values, visits = np.unique(rows, axis=0, return_counts=True)
    reduced, ln_l = model.reduce(values)
    shortfall = model.reduce(noise.values).ln_l.max() - ln_l.max()
    print(
        f"With the {len(values)} values of the noise of {DIP_PULSAR} that the reference's chain "
        f"visits, of which the best is {shortfall:.1f} nats below our best node:"
    )

    log10_rho = chain[:, ["log10_rho" in name for name in names]]
    nodes = NoiseNodes.unordered(pack(reduced), np.zeros(len(values)), error=0.0)
    ln_ratios = nodes.ln_terms(np.ascontiguousarray(by_column(100**log10_rho).T))
    ln_weight = -ln_ratios.mean(axis=1)
    for _ in range(WEIGHT_ITERATIONS):
        expected_visits = softmax(ln_weight[:, None] + ln_ratios, axis=0).sum(axis=1)
        ln_weight += np.log(visits / expected_visits)
    all_noise = list(array.noise)
    all_noise[pulsar] = replace(noise, values=values, packed=nodes.packed, ln_weight=ln_weight)
    return replace(array, noise=tuple(all_noise))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--save", type=Path, help="write the compressed array here")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ps.Notice)
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    threadpool_limits(1)

    folder = arguments.data / "epta"
    analysis = runpy.run_path(str(folder / "analysis.py"))
    pta = analysis["build"](analysis["pulsars"]())
    array, is_cheap = check_cost(pta)
    if arguments.save is not None:
        array.save(arguments.save)
    pulsars = read_pta(pta, bins=None, drop_noise=False)
    targets_met = [is_cheap, check_linear(pulsars), check_sampled_white_noise(folder, array.tspan)]
    print("As compressed:")
    check_bayes_factors(array, folder)
    dip_model = pulsars.models[pulsars.names.index(DIP_PULSAR)]
    targets_met.append(check_bayes_factors(with_reference_dip(array, dip_model, folder), folder))
    sys.exit(not all(targets_met))


if __name__ == "__main__":
    main()
