"""Simulate free-spectrum chains with exact evidences, as a folder of cases for accuracy.py.

    python benchmarks/simulate_cases.py OUT --seeds 0 40 [--array fourier_array.npz]

Each seed draws its own array, bin count, ρ prior, red noise and signal. With ``--array``, two
cases in three use that real array or a part of it; the rest are synthetic. Finished cases are
kept, so a stopped run goes on where it was.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from la_forge.core import Core
from scipy.optimize import brentq
from simulation import evidence, gibbs
from simulation.arrays import Array, lognormal, powerlaw
from simulation.exact import Marginal


def draw_array(
    rng: np.random.Generator, seed: int, real: Array | None, small: bool
) -> tuple[Array, int]:
    """An array, and the number of common bins to analyse it with."""
    if real is not None and seed % 3 == 0 and not small:
        return real, 14
    bins = int(rng.choice([5, 8, 10, 14, 20, 30], p=[0.15, 0.15, 0.25, 0.25, 0.12, 0.08]))
    pulsars = int(rng.integers(3, 15) if small else rng.integers(15, 50 if bins <= 14 else 25))
    if real is not None and seed % 3 == 1:
        return real.subset(rng.permutation(len(real.gram))[:pulsars]), bins
    return Array.synthetic(rng, pulsars), bins


def draw_signal(
    rng: np.random.Generator, model: str, array: Array, red: np.ndarray, bins: int
) -> tuple[np.ndarray, dict[str, float]]:
    """ρ² in every bin of the array, scaled to a drawn optimal-statistic S/N."""
    if model == "powerlaw":
        spectrum, shape = powerlaw, {"gamma": rng.uniform(2, 6)}
    else:
        spectrum = lognormal
        shape = {"log10_f_peak": rng.uniform(-8.45, -8.05), "sigma": rng.uniform(0.3, 0.6)}

    def common(log10_A: float) -> np.ndarray:
        return spectrum(array.frequencies, log10_A, **shape) * (np.arange(red.shape[1]) < bins)

    # The S/N saturates, and the sooner the fewer the pulsars.
    snr = rng.uniform(2, 8) * np.sqrt(len(red) / 60)
    snr = min(snr, 0.7 * array.expected_snr(red, common(-11.5)))
    log10_A = brentq(lambda a: array.expected_snr(red, common(a)) - snr, -18, -11.5, xtol=0.01)
    return common(log10_A), {"snr": snr, "log10_A": log10_A, **shape}


def simulate(seed: int, real: Array | None, small: bool, folder: Path) -> None:
    rng = np.random.default_rng(seed)
    array, bins = draw_array(rng, seed, real, small)
    pulsars, frequencies = len(array.gram), array.frequencies[:bins]
    # A third of the pulsars have red noise that matters, most often with a shallow slope.
    gamma = rng.uniform(0.5, 5, (pulsars, 1))
    log10_A = rng.normal(-12.3 - 0.4 * gamma, 0.45) - 4 * (rng.random((pulsars, 1)) > 1 / 3)
    red = powerlaw(array.frequencies, log10_A, gamma)
    model = ("powerlaw", "lognormal")[seed % 2]
    common, injected = draw_signal(rng, model, array, red, bins)
    projection = array.simulate(rng, red, common)
    marginal = Marginal.build(array, projection, bins)

    prior = (float(rng.choice([-9, -10, -14, -15.5])), -4.0)
    rows = int(rng.choice([1500, 4000], p=[0.25, 0.75]))
    chain = gibbs.sample(marginal, np.log10(common[:bins]) / 2, prior, rows, seed)
    some = chain[:: rows // 200][:200]
    answers, points = {}, {"chain": np.column_stack([some, marginal(some)])}
    for name in evidence.MODELS:
        answers[name], points[name] = evidence.integrate(marginal, name, frequencies, rng)

    folder.mkdir(parents=True, exist_ok=True)
    core = Core(chain=chain, params=[f"gw_log10_rho_{i}" for i in range(bins)], burn=0, label="sim")
    core.set_burn(0)
    core.set_rn_freqs(freqs=frequencies)
    core.priors = np.array([f"gw_log10_rho:Uniform(pmin={prior[0]}, pmax={prior[1]})[{bins}]"])
    core.save(str(folder / "chain.core"))
    np.savez(folder / "exact_points.npz", **points)
    np.savez(folder / "array.npz", **vars(array), projection=projection)
    summary = {"injected": {"model": model, **injected}, "pulsars": pulsars, "rho_prior": prior}
    (folder / "answers.json").write_text(json.dumps({**summary, "models": answers}, indent=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 12), metavar=("FIRST", "STOP"))
    parser.add_argument("--array", type=Path, help="an .npz with gram, positions and tspan")
    parser.add_argument("--small", action="store_true", help="3 to 14 pulsars, not 15 or more")
    args = parser.parse_args()
    real = Array.load(args.array) if args.array else None
    for seed in range(*args.seeds):
        folder = args.out / f"case{seed:04d}"
        if not (folder / "answers.json").exists():
            simulate(seed, real, args.small, folder)
            print(folder, flush=True)


if __name__ == "__main__":
    main()
