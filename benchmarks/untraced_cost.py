"""The time that a model takes if JAX cannot trace it, against its JAX twin's.

    python benchmarks/untraced_cost.py

Each is scored on the demo's surrogate, compilation included, and then only sampled, with its code
compiled. The time inside the function itself is taken off. The exit status is 1 above 10 times.
"""

import math
import sys
import time
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate.evidence.nested.integration import integrate
from pta_surrogate.evidence.nested.target import Target
from pta_surrogate.spectra.spectrum import Spectrum
from pta_surrogate.spectra.verification import verify_model

PRIORS = {"log10_A": ps.Uniform(-12, -5), "slope": ps.Uniform(-1, 4), "log10_f": ps.Uniform(-9, -7)}
ROUNDS = 3
TWINS = {
    "JAX": lambda f, a, s, c: 10**a * (f / 1e-8) ** s * jnp.exp(-f / 10**c),
    "NumPy, takes columns": lambda f, a, s, c: 10**a * (f / 1e-8) ** s * np.exp(-f / 10**c),
    "NumPy, one point a call": lambda f, a, s, c: (
        math.pow(10, a) * (f / 1e-8) ** s * np.exp(-f / 10**c)
    ),
}


def seconds(likelihood: ps.SurrogateLikelihood, formula: Callable) -> list[float]:
    """Of a whole ``compare``, and of sampling alone; and the function's own, in that."""
    inside = [0.0]

    def h2omega(f, log10_A, slope, log10_f):
        start = time.perf_counter()
        value = formula(f, log10_A, slope, log10_f)
        inside[0] += (time.perf_counter() - start) * isinstance(value, np.ndarray)
        return value

    def timed(work: Callable) -> float:
        inside[0], start = 0.0, time.perf_counter()
        work()
        return time.perf_counter() - start - inside[0]

    model = ps.Model.from_h2omega(h2omega, **PRIORS)
    whole = timed(lambda: ps.compare(likelihood, model))
    spectrum = Spectrum(verify_model(model, likelihood.frequencies), likelihood.frequencies)
    job = Target(likelihood.blend, spectrum), len(PRIORS), ps.SamplerSettings()
    sampling = [timed(lambda: integrate(*job, np.random.default_rng(0))) for _ in range(2)][-1]
    return [whole, sampling, inside[0]]


def main() -> None:
    jax.config.update("jax_enable_compilation_cache", False)
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain())
    ps.compare(likelihood, "powerlaw")  # compiles what all models share
    times = np.array([[seconds(likelihood, f) for f in TWINS.values()] for _ in range(ROUNDS)])
    ratios, medians = np.median(times[..., :2] / times[:, :1, :2], axis=0), np.median(times, axis=0)
    rows = [
        [
            name,
            *(f"{t:.1f} s, {r:.1f}×" for t, r in zip(own, ratio, strict=False)),
            f"{own[2]:.1f} s",
        ]
        for name, own, ratio in zip(TWINS, medians, ratios, strict=True)
    ]
    header = ["function", "compare", "sampling alone", "its own time"]
    print(Table("Against the JAX twin (target: 10×)", header, rows).text())
    sys.exit(bool(ratios.max() > 10))


if __name__ == "__main__":
    main()
