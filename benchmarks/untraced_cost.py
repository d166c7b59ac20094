"""Measure the time that a model takes if JAX cannot trace it, against its JAX twin's.

    python benchmarks/untraced_cost.py

Each is scored on the demo's surrogate, compilation included, and then only sampled, with its code
compiled. The time inside the function itself is taken off. The exit status is 1 above 10 times.
"""

import math
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate.evidence.nested import integrate_model
from pta_surrogate.spectra.spectrum import Spectrum
from pta_surrogate.spectra.verification import verify_model

PRIORS = {"log10_A": ps.Uniform(-12, -5), "slope": ps.Uniform(-1, 4), "log10_f": ps.Uniform(-9, -7)}
ROUNDS = 3
MAX_RATIO = 10


def in_jax(f, log10_A, slope, log10_f):
    return 10**log10_A * (f / 1e-8) ** slope * jnp.exp(-f / 10**log10_f)


def in_numpy(f, log10_A, slope, log10_f):
    return 10**log10_A * (f / 1e-8) ** slope * np.exp(-f / 10**log10_f)


def for_one_point(f, log10_A, slope, log10_f):
    """``math.pow`` takes only single numbers, so this cannot be called with columns."""
    return math.pow(10, log10_A) * (f / 1e-8) ** slope * np.exp(-f / 10**log10_f)


TWINS = {
    "JAX": in_jax,
    "NumPy, takes columns": in_numpy,
    "NumPy, one point a call": for_one_point,
}


class Seconds(NamedTuple):
    """The times for one function.

    Attributes:
        compare: a whole ``compare``, without the time inside the function.
        sampling: sampling alone, with the code compiled, and without that time.
        in_function: the time inside the function, during that sampling.
    """

    compare: float
    sampling: float
    in_function: float


def measure(likelihood: ps.SurrogateLikelihood, formula: Callable) -> Seconds:
    """Score a model of this formula, and return the times."""
    in_function = 0.0

    def h2omega(f, log10_A, slope, log10_f):
        nonlocal in_function
        start = time.perf_counter()
        value = formula(f, log10_A, slope, log10_f)
        if isinstance(value, np.ndarray):  # tracing is part of JAX's own cost
            in_function += time.perf_counter() - start
        return value

    def time_outside_function(work: Callable) -> float:
        nonlocal in_function
        in_function = 0.0
        start = time.perf_counter()
        work()
        return time.perf_counter() - start - in_function

    model = ps.Model.from_h2omega(h2omega, **PRIORS)
    compare = time_outside_function(lambda: ps.compare(likelihood, model))

    spectrum = Spectrum(verify_model(model, likelihood.frequencies), likelihood.frequencies)

    def sample() -> None:
        integrate_model(likelihood, spectrum, ps.SamplerSettings(), np.random.default_rng(0))

    sample()  # this run compiles
    sampling = time_outside_function(sample)
    return Seconds(compare=compare, sampling=sampling, in_function=in_function)


def main() -> None:
    jax.config.update("jax_enable_compilation_cache", False)
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain())
    ps.compare(likelihood, "powerlaw")  # compiles what all models share
    rounds = [
        {name: measure(likelihood, formula) for name, formula in TWINS.items()}
        for _ in range(ROUNDS)
    ]

    rows = []
    ratios = []
    for name in TWINS:
        median = Seconds(*np.median([times[name] for times in rounds], axis=0))
        compare_ratio = np.median([times[name].compare / times["JAX"].compare for times in rounds])
        sampling_ratio = np.median(
            [times[name].sampling / times["JAX"].sampling for times in rounds]
        )
        ratios += [compare_ratio, sampling_ratio]
        rows.append(
            [
                name,
                f"{median.compare:.1f} s, {compare_ratio:.1f}×",
                f"{median.sampling:.1f} s, {sampling_ratio:.1f}×",
                f"{median.in_function:.1f} s",
            ]
        )
    header = ["function", "compare", "sampling alone", "its own time"]
    print(Table(f"Against the JAX twin (limit: {MAX_RATIO}×)", header, rows).text())
    sys.exit(1 if max(ratios) > MAX_RATIO else 0)


if __name__ == "__main__":
    main()
