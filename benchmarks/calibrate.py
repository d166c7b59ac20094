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

import jax
import numpy as np

import pta_surrogate as ps
from pta_surrogate.surrogate.analytic import AnalyticFit, AnalyticModel, fit_analytic, prior
from pta_surrogate.surrogate.analytic.prior import PriorCalibration
from pta_surrogate.timing import marginal_likelihood

DIFFERENCE_STEP = 1e-3
FAR_SPECTRUM_WEIGHT = 0.4  # it is one point; a model's posterior is what results depend on
EXPECTED_ERROR = 0.4  # nats, at the top of the chain
EXPECTED_ERROR_PER_DEPTH = 0.08
STUDENT_DEGREES = 4  # of freedom, in the robust loss

# A ridge holds each value near its uncalibrated one; tightest for the measured powers.
POWER_SLOPES = 9  # the last slopes are those of the measured powers, and the rest of the counts
COUNT_RIDGE = 3.0
POWER_RIDGE = 60.0
ABSORPTION_RIDGE = (1, 5, 10)
UNCALIBRATED_ABSORPTION = np.array([3.0, 0.5, 0.5])


def far_spectra(case: Path, chain: ps.FreeSpectrumChain) -> np.ndarray:
    """Return spectra that other models might reach, each followed by its exact ln L.

    They are kept in the case's folder, for the later passes.
    """
    stored = case / "probes.npy"
    if stored.exists():
        return np.load(stored)

    exact = marginal_likelihood(ps.PulsarArray.load(case / "array.npz"), bins=chain.bins)
    typical = np.log10(np.mean(10 ** (2 * chain.log10_rho), axis=0)) / 2
    bins = np.arange(chain.bins)
    spectra = [typical + shift for shift in (-9, -0.6, -0.3, 0.3, 0.8)]
    spectra += [typical + shift * (bins == i) for i in range(4) for shift in (-3, 0.7)]
    spectra += [np.where(bins < kept, typical, -12) for kept in range(1, 5)]

    sharpest = np.argmin(chain.log10_rho.std(axis=0))
    for gamma in (0, 1.5, 3, 5.5, 7):
        power_law = typical[sharpest] - gamma / 2 * np.log10((bins + 1) / (sharpest + 1))
        at_each_amplitude = power_law + np.linspace(-1.2, 0.4, 12)[:, None]
        spectra.append(at_each_amplitude[np.argmax(exact(at_each_amplitude))])
    table = np.column_stack([spectra, exact(np.array(spectra))])
    np.save(stored, table)
    return table


@jax.jit
def evaluate(model: AnalyticModel, log10_rho: jax.Array) -> jax.Array:
    return jax.vmap(model)(log10_rho)


def nudged_models(fit: AnalyticFit, calibration: PriorCalibration) -> list[AnalyticModel]:
    """Return the fitted model with each calibrated value, in turn, raised by a small step."""
    model = fit.model
    stacked = fit.perturbed_coefficients(
        DIFFERENCE_STEP * (fit.prior.precision @ fit.prior.traits).T
    )
    models = []
    for index in range(len(calibration.slopes)):
        coefficients = jax.tree.map(lambda leaf, index=index: np.asarray(leaf)[index], stacked)
        models.append(model.with_coefficients(coefficients))
    for nudge in DIFFERENCE_STEP * np.eye(len(UNCALIBRATED_ABSORPTION)):
        nudged = replace(calibration, absorption=calibration.absorption + nudge)
        models.append(replace(model, absorption=nudged.absorption_at(fit.rank)))
    return models


def residuals(case: Path, calibration: PriorCalibration) -> tuple[np.ndarray, np.ndarray]:
    """Return errors in ln L over their expected size, and their response to the calibration."""
    pulsars = json.loads((case / "answers.json").read_text())["pulsars"]
    chain = ps.read_chain(case / "chain.core", n_pulsars=pulsars)
    posteriors = dict(np.load(case / "exact_points.npz"))
    groups = [posteriors.pop("chain"), *posteriors.values(), *far_spectra(case, chain)[:, None]]
    sizes = [len(group) for group in groups]
    table = np.vstack(groups)
    log10_rho = table[:, :-1]

    def relative_means(ln_l: np.ndarray) -> np.ndarray:
        """Return each group's mean, less that of the chain's own points."""
        means = np.add.reduceat(np.asarray(ln_l), np.cumsum([0, *sizes[:-1]])) / sizes
        return means[1:] - means[0]

    fit = fit_analytic(chain, calibration)
    exact = relative_means(table[:, -1])
    fitted = relative_means(evaluate(fit.model, log10_rho))
    nudged = [relative_means(evaluate(one, log10_rho)) for one in nudged_models(fit, calibration)]

    expected_error = EXPECTED_ERROR + EXPECTED_ERROR_PER_DEPTH * (-exact).clip(0)
    weight = np.where(np.array(sizes[1:]) > 1, 1, FAR_SPECTRUM_WEIGHT) / expected_error
    response = weight[:, None] * (np.array(nudged) - fitted).T / DIFFERENCE_STEP
    return weight * (fitted - exact), response


def improve(calibration: PriorCalibration, cases: list[Path]) -> PriorCalibration:
    """Take one Gauss-Newton step on the errors of all the cases, under Student's t."""
    by_case = [residuals(case, calibration) for case in cases]
    errors = np.concatenate([own_errors for own_errors, _ in by_case])
    response = np.concatenate([own_response for _, own_response in by_case])
    loss = STUDENT_DEGREES * np.log1p(errors**2 / STUDENT_DEGREES).mean()
    print(f"{len(cases)} cases: loss {loss:.3f}", flush=True)

    slope_count = len(calibration.slopes)
    ridge = np.r_[
        np.full(slope_count - POWER_SLOPES, COUNT_RIDGE),
        np.full(POWER_SLOPES, POWER_RIDGE),
        ABSORPTION_RIDGE,
    ]
    values = np.r_[calibration.slopes, calibration.absorption - UNCALIBRATED_ABSORPTION]
    robust = response.T / (1 + errors**2 / STUDENT_DEGREES)
    curvature = robust @ response + np.diag(2 * ridge)
    step = -np.linalg.solve(curvature, robust @ errors + ridge * values)
    values = np.round(values + step / max(1, np.abs(step).max()), 3)
    return PriorCalibration(
        slopes=values[:slope_count],
        absorption=np.round(values[slope_count:] + UNCALIBRATED_ABSORPTION, 3),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--passes", type=int, default=3)
    args = parser.parse_args()
    cases = sorted(path.parent for root in args.folders for path in root.glob("*/answers.json"))
    calibration = PriorCalibration.load()
    for _ in range(args.passes):
        calibration = improve(calibration, cases)
    stored = {"slopes": calibration.slopes.tolist(), "absorption": calibration.absorption.tolist()}
    Path(prior.__file__).with_name("calibration.json").write_text(json.dumps(stored) + "\n")


if __name__ == "__main__":
    main()
