"""Fit the analytic model's prior to simulated cases, and rewrite the package's calibration.json.

    python benchmarks/calibrate.py CASES [CASES ...] [--passes 3]

CASES are folders from simulate_cases.py. Never give it the cases that accuracy is reported on.
Each pass fits every chain, measures the error at the models' exact posterior points and at other
spectra far from the chain, and takes one robust Gauss-Newton step.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
from simulation.arrays import Array
from simulation.exact import Marginal

import pta_surrogate as ps
from pta_surrogate.surrogate.analytic import AnalyticModel, fit_analytic, prior
from pta_surrogate.surrogate.analytic.prior import Calibration

STEP = 1e-3
PROBE_WEIGHT = 0.4  # a probe is one point; a model's posterior is what results depend on
START = np.array([3.0, 0.5, 0.5])  # the absorption that the fit is pulled towards


def probes(case: Path, chain: ps.FreeSpectrumChain) -> np.ndarray:
    """Spectra that other models might reach, each followed by its exact ln L. Kept in the case."""
    stored = case / "probes.npy"
    if not stored.exists():
        with np.load(case / "array.npz") as file:
            exact = Marginal.build(Array.load(case / "array.npz"), file["projection"], chain.bins)
        centre = np.log10(np.mean(10 ** (2 * chain.log10_rho), axis=0)) / 2
        bins, sharpest = np.arange(chain.bins), np.argmin(chain.log10_rho.std(axis=0))
        points = [centre + shift for shift in (-9, -0.6, -0.3, 0.3, 0.8)]
        points += [centre + shift * (bins == i) for i in range(4) for shift in (-3, 0.7)]
        points += [np.where(bins < kept, centre, -12) for kept in range(1, 5)]
        for gamma in (0, 1.5, 3, 5.5, 7):
            shape = centre[sharpest] - gamma / 2 * np.log10((bins + 1) / (sharpest + 1))
            family = shape + np.linspace(-1.2, 0.4, 12)[:, None]
            points.append(family[np.argmax(exact(family))])
        np.save(stored, np.column_stack([points, exact(np.array(points))]))
    return np.load(stored)


@jax.jit
def evaluate(model: AnalyticModel, log10_rho: jax.Array) -> jax.Array:
    return jax.vmap(model)(log10_rho)


def residuals(case: Path, calibration: Calibration) -> tuple[np.ndarray, np.ndarray]:
    """Errors in ln L over their expected size, and the errors' response to the calibration."""
    pulsars = json.loads((case / "answers.json").read_text())["pulsars"]
    chain = ps.read_chain(case / "chain.core", n_pulsars=pulsars)
    groups = dict(np.load(case / "exact_points.npz"))
    sets = [groups.pop("chain"), *groups.values(), *probes(case, chain)[:, None]]
    points, sizes = np.vstack(sets), [len(points) for points in sets]

    def relative(values: np.ndarray) -> np.ndarray:
        """Each set's mean, less that of the chain's own points."""
        means = np.add.reduceat(values, np.cumsum([0, *sizes[:-1]])) / sizes
        return means[1:] - means[0]

    fit = fit_analytic(chain, calibration)
    model = fit.model
    pulled = fit.pulled(STEP * (fit.prior.precision @ fit.prior.traits).T)
    nudged = [
        model.with_coefficients(jax.tree.map(lambda a, i=i: np.asarray(a)[i], pulled))
        for i in range(len(calibration.slopes))
    ]
    for nudge in STEP * np.eye(len(START)):
        relief = replace(calibration, absorption=calibration.absorption + nudge).relief(pulsars)
        nudged.append(eqx.tree_at(lambda m: m.absorption, model, relief))
    best, *others = (relative(np.asarray(evaluate(m, points[:, :-1]))) for m in [model, *nudged])

    exact = relative(points[:, -1])
    weight = np.where(np.array(sizes[1:]) > 1, 1, PROBE_WEIGHT) / (0.4 + 0.08 * (-exact).clip(0))
    return weight * (best - exact), weight[:, None] * (np.array(others) - best).T / STEP


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--passes", type=int, default=3)
    args = parser.parse_args()
    cases = sorted(path.parent for root in args.folders for path in root.glob("*/answers.json"))
    calibration = Calibration.load()
    slopes = len(calibration.slopes)
    # A ridge holds each value near its uncalibrated one; tightest for the measured powers.
    ridge = np.r_[np.full(slopes - 9, 3.0), np.full(9, 60.0), 1, 5, 10]
    for _ in range(args.passes):
        errors, response = map(
            np.concatenate, zip(*(residuals(case, calibration) for case in cases), strict=True)
        )
        print(f"{len(cases)} cases: loss {4 * np.log1p(errors**2 / 4).mean():.3f}", flush=True)
        robust = response.T / (1 + errors**2 / 4)  # Student's t, with 4 degrees of freedom
        values = np.r_[calibration.slopes, calibration.absorption - START]
        curvature = robust @ response + np.diag(2 * ridge)
        step = -np.linalg.solve(curvature, robust @ errors + ridge * values)
        values = np.round(values + step / max(1, np.abs(step).max()), 3)
        calibration = Calibration(values[:slopes], np.round(values[slopes:] + START, 3))
    stored = {name: value.tolist() for name, value in vars(calibration).items()}
    Path(prior.__file__).with_name("calibration.json").write_text(json.dumps(stored) + "\n")


if __name__ == "__main__":
    main()
