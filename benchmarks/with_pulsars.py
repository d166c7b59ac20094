"""Check measured tails and --verify against exact answers, over a folder of cases.

    python benchmarks/with_pulsars.py FOLDER... [--array ARRAY] [--other-models] [--json OUT]

A case is any folder in or under a FOLDER that has a chain.core and an answers.json. One named hd is
also verified under CURN, whose answers are in the folder above it, or in curn beside it.
The pulsars of simulate_cases.py's cases are drawn again, so give the --array that it was given.
--other-models adds spectra that have no stored answer, and holds the surrogate to their verified
values. The exit status is 1 if a target is missed.
"""

import argparse
import json
import runpy
import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from case_design import FAMILIES, draw_design
from numpy.typing import ArrayLike
from reference_models import MODELS

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate._util.files import write_json

REFERENCE = "powerlaw"
UNDER_CURN = "powerlaw@curn"
LN_10 = np.log(10)
CLOSE_CONTEST = 3.0  # in log10; within it, a measured value has the tighter target
MAX_EXACT_POINTS = 100  # of each posterior


def powerlaw(f: jax.Array, log10_A: jax.Array, gamma: jax.Array | float) -> jax.Array:
    return ps.powerlaw.psd(f, {"log10_A": log10_A, "gamma": gamma})


def broken(f, log10_A, gamma, delta, log10_f):
    """Return a PSD whose slope changes from γ to δ at one frequency."""
    bend = (1 + (f / 10**log10_f) ** 10) ** ((gamma - delta) / 10)
    return powerlaw(f, log10_A, gamma) * bend


def cut_off(f, log10_A, log10_f):
    """Return a shallow PSD that ends sharply."""
    return powerlaw(f, log10_A, 1.0) * jnp.exp(-((f / 10**log10_f) ** 4))


def with_a_line(f, log10_A, log10_height, place):
    """Return the binaries' PSD with a narrow line, whose place is in bins."""
    line = 10**log10_height * jnp.exp(-2 * (f / f[0] - place) ** 2)
    return powerlaw(f, log10_A, 13 / 3) * (1 + line)


AMPLITUDE = ps.Uniform(-18, -11)
SLOPE = ps.Uniform(0, 7)
BEND = ps.Uniform(-8.7, -7.5)
OTHER_MODELS = [
    ps.Model.from_psd(broken, log10_A=AMPLITUDE, gamma=SLOPE, delta=SLOPE, log10_f=BEND),
    ps.Model.from_psd(cut_off, log10_A=AMPLITUDE, log10_f=BEND),
    ps.Model.from_psd(
        with_a_line, log10_A=AMPLITUDE, log10_height=ps.Uniform(0, 2), place=ps.Uniform(1, 5)
    ),
    "powerlaw(gamma=1)",
    "powerlaw(log10_A=uniform(-18,-15.3))",
]


@dataclass(frozen=True, kw_only=True)
class FactorCheck:
    """One model's log10 Bayes factor over the reference model, set against the true value.

    Attributes:
        stored: whether the true value is the case's stored answer. If not, it is the verified one.
        truth: the true value.
        miss, error, trusted: the surrogate's value less the true one, its error, and its trust.
        exact_miss, exact_error, converged: the same, of the verified value.
        exact_tension: the verified value's miss, over its error and the stored answer's together.
        evaluations: of the full likelihood, in verifying the model.
    """

    model: str
    stored: bool
    truth: float
    miss: float
    error: float
    trusted: bool
    exact_miss: float
    exact_error: float
    exact_tension: float
    converged: bool
    evaluations: int


@dataclass(frozen=True, kw_only=True)
class CaseCheck:
    """All that is measured on one case.

    Attributes:
        shifts: how far each verified posterior mean is from the stored one, in standard deviations.
        marginal: the exact marginal less each ln L that the case stores, in nats.
    """

    name: str
    factors: list[FactorCheck]
    shifts: list[float]
    marginal: list[float]


class Figure(NamedTuple):
    """One row of the final table. ``limit`` is the largest value that meets its target."""

    what: str
    value: float
    limit: float | None = None

    @property
    def is_missed(self) -> bool:
        return self.limit is not None and self.value > self.limit

    def cells(self) -> list[str]:
        if self.limit is None:
            return [self.what, f"{self.value:.3f}", "", ""]
        met = "NO" if self.is_missed else "yes"
        return [self.what, f"{self.value:.3f}", f"<= {self.limit}", met]


def case_array(case: Path, real: Path | None) -> ps.PulsarArray:
    """Return a case's pulsars, with its data: simulated, or from its folder or the one above."""
    family, _, number = case.name.rpartition("_")
    if family in FAMILIES:
        real_array = None if real is None else ps.PulsarArray.load(real)
        return draw_design(FAMILIES[family], int(number), real_array).array
    for folder in (case, case.parent):
        for name in ("array.npz", "fourier_array.npz"):
            if (folder / name).exists():
                return ps.PulsarArray.load(folder / name)
        if (folder / "projection.npy").exists():
            array = ps.PulsarArray.load(folder.parents[1] / "ng15/fourier_array.npz")
            return replace(array, projection=np.load(folder / "projection.npy"))
        if (folder / "analysis.py").exists():
            analysis = runpy.run_path(str(folder / "analysis.py"))
            return ps.compress(analysis["build"](analysis["pulsars"]()))
    sys.exit(f"{case} has no pulsars.")


def read_answers(case: Path) -> dict[str, Any]:
    """Return a case's exact answers, and for an HD case the reference model's under CURN too."""
    stored = json.loads((case / "answers.json").read_text())["models"]
    answers = {name: stored[name] for name in MODELS}
    if case.name == "hd":
        for folder in (case.parent, case.parent / "curn"):
            if (folder / "answers.json").exists():
                answers[UNDER_CURN] = read_answers(folder)[REFERENCE]
    return answers


def exact_points(case: Path) -> np.ndarray | None:
    """Return spectra that the case stores, each followed by its exact ln L."""
    if case.name.startswith("hd_"):  # most of a simulated HD case's values come from a regression
        return None
    if (case / "exact_points.npz").exists():
        with np.load(case / "exact_points.npz") as sets:
            return np.vstack([points[:MAX_EXACT_POINTS] for points in sets.values()])
    if (case.parent / "models.json").exists():
        models = json.loads((case.parent / "models.json").read_text())
        points = np.vstack([model["points"] for model in models.values()])
        return np.delete(points, -2 if case.name == "hd" else -1, axis=1)
    return None


def check_factor(
    case: Path, comparison: ps.Comparison, model: str, answers: dict[str, Any]
) -> FactorCheck:
    """Set one model's two Bayes factors against the true one, and print a line."""
    nested = comparison.bayes_factor(model, REFERENCE, "nested")
    exact = comparison.bayes_factor(model, REFERENCE, "exact")
    truth = exact.log10_bf
    truth_error = 0.0
    if model in answers:
        truth = (answers[model]["ln_z"] - answers[REFERENCE]["ln_z"]) / LN_10
        truth_error = (
            np.hypot(answers[model]["ln_z_error"], answers[REFERENCE]["ln_z_error"]) / LN_10
        )
    # Verifying withdraws the trust from a value that it shows to be wrong. Here that value counts
    # as trusted, as it would be for a user who did not verify.
    trusted = nested.trusted or (len(nested.warnings) == 1 and not exact.agrees)
    evaluations = comparison.models[model].exact.evaluations
    label = f"{case.parent.name}/{case.name}"
    print(
        f"{label:14} {model:37} exact {truth:+8.3f}  surrogate {nested.log10_bf:+7.2f} ± "
        f"{nested.error:.2f}{' ' if trusted else '?'} verified {exact.log10_bf:+8.3f} ± "
        f"{exact.error:.3f}{' ' if exact.trusted else '?'} {evaluations}",
        flush=True,
    )
    return FactorCheck(
        model=model,
        stored=model in answers,
        truth=truth,
        miss=nested.log10_bf - truth,
        error=nested.error,
        trusted=trusted,
        exact_miss=exact.log10_bf - truth,
        exact_error=exact.error,
        exact_tension=abs(exact.log10_bf - truth) / np.hypot(exact.error, truth_error),
        converged=exact.trusted,
        evaluations=evaluations,
    )


def check_case(case: Path, args: argparse.Namespace) -> CaseCheck:
    answers = read_answers(case)
    array = case_array(case, args.array)
    bins = json.loads((case / "answers.json").read_text()).get("bins")
    chain = ps.read_chain(case / "chain.core", bins=bins)
    likelihood = ps.SurrogateLikelihood.fit(chain, pulsars=array, tails=args.tails, seed=args.seed)
    models = [REFERENCE, *(name for name in answers if name != REFERENCE)]
    if args.other_models:
        models += OTHER_MODELS
    comparison = ps.compare(likelihood, models, pulsars=array, verify=True, seed=args.seed)

    factors = [
        check_factor(case, comparison, model, answers)
        for model in comparison.models
        if model != REFERENCE
    ]
    shifts = [
        abs(comparison.models[model].parameters[name]["mean"] - truth["mean"]) / truth["sd"]
        for model, answer in answers.items()
        for name, truth in answer["parameters"].items()
    ]
    points = exact_points(case)
    residuals = np.zeros(0)
    if points is not None:
        marginal = ps.marginal_likelihood(array, bins=chain.bins, orf=likelihood.orf)
        residuals = marginal(points[:, :-1]) - points[:, -1]
        print(
            f"the marginal at {len(points)} points: RMS distance {root_mean_square(residuals):.3f}"
        )
    return CaseCheck(name=str(case), factors=factors, shifts=shifts, marginal=residuals.tolist())


def root_mean_square(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def surrogate_figures(factors: list[FactorCheck], label: str) -> list[Figure]:
    miss = np.abs([factor.miss for factor in factors])
    error = np.array([factor.error for factor in factors])
    trusted = np.array([factor.trusted for factor in factors])
    confidently_wrong = np.sum(trusted & (miss > 3 * error + 0.2))
    is_close = np.abs([factor.truth for factor in factors]) <= CLOSE_CONTEST
    return [
        Figure(f"{label}: number", len(factors)),
        Figure(f"{label}: RMS distance", root_mean_square(miss), limit=0.2),
        Figure(f"{label}: worst within ±3", miss[is_close].max(initial=0), limit=0.05),
        Figure(f"{label}: median distance", np.median(miss)),
        Figure(f"{label}: worst distance", miss.max()),
        Figure(f"{label}: median error", np.median(error)),
        Figure(f"{label}: share beyond 2 errors", np.mean(miss > 2 * error), limit=0.1),
        Figure(f"{label}: trusted, yet beyond 3 errors + 0.2", confidently_wrong, limit=0),
        Figure(f"{label}: share not trusted", 1 - trusted.mean(), limit=0.5),
    ]


def exact_figures(cases: list[CaseCheck]) -> list[Figure]:
    factors = [factor for case in cases for factor in case.factors]
    stored = [factor for factor in factors if factor.stored]
    worst_shift = max(max(case.shifts) for case in cases)
    residuals = np.concatenate([case.marginal for case in cases])
    far_off = sum(abs(f.exact_miss) > 0.05 and f.exact_tension > 3 for f in stored)
    figures = [
        Figure("verified: worst distance", max(abs(f.exact_miss) for f in stored)),
        Figure("verified: the same, in joint errors", max(f.exact_tension for f in stored)),
        Figure("verified: beyond both 0.05 and 3 joint errors", far_off, limit=0),
        Figure("verified: largest error", max(f.exact_error for f in factors)),
        Figure("verified: not converged", sum(not f.converged for f in factors), limit=0),
        Figure("verified: most evaluations", max(f.evaluations for f in factors)),
        Figure("verified: worst shift of a mean, sd", worst_shift, limit=0.3),
    ]
    if len(residuals):
        figures += [
            Figure("exact marginal: RMS distance, nats", root_mean_square(residuals), limit=0.1),
            Figure("exact marginal: worst distance, nats", np.abs(residuals).max()),
        ]
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--array", type=Path)
    parser.add_argument("--tails", default="measured")
    parser.add_argument("--other-models", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", type=Path)
    args = parser.parse_args()
    found = [path for folder in args.folders for path in sorted(folder.rglob("answers.json"))]
    if not found:
        parser.error("No folder there has an answers.json.")
    cases = [check_case(path.resolve().parent, args) for path in found]

    # The surrogate's value for another ORF rests on the verified one, and tests no tails.
    factors = [factor for case in cases for factor in case.factors if factor.model != UNDER_CURN]
    figures = surrogate_figures([f for f in factors if f.stored], f"{args.tails} tails")
    if args.other_models:
        figures += surrogate_figures([f for f in factors if not f.stored], "other models")
    figures += exact_figures(cases)
    rows = [figure.cells() for figure in figures]
    print()
    print(Table(f"{len(cases)} cases", ["what", "measured", "target", "met"], rows).text())
    if args.json:
        write_json(args.json, [asdict(case) for case in cases])
    sys.exit(any(figure.is_missed for figure in figures))


if __name__ == "__main__":
    main()
