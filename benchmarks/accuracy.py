"""Measure the accuracy and the honesty of a chain alone, against exact answers.

    python benchmarks/accuracy.py FOLDER [--spectrum-alone] [--json OUT]

Every case under FOLDER is measured, at any depth: give it the reference data, or the held-out
simulations of calibrate.py. The chains in FOLDER/chains are checked against the answers of the case
ng15. The exit status is 1 if a target is missed.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from cases import Case, find_cases
from reference_models import MODELS

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate._util.files import write_json
from pta_surrogate.surrogate.calibration import ChainTraits

REFERENCE = "powerlaw"
REAL_HD_CASE = "ng15_67/hd"

Factor = dict[str, Any]
Target = tuple[str, float, float, float]
"""What is measured, its value, and the least and the most that are allowed."""


def measure(case: Case, chain: ps.FreeSpectrumChain, args: argparse.Namespace) -> dict[str, Any]:
    """Return one chain's Bayes factors, posterior means and ln L, each beside the exact value."""
    exact = case.answers
    if args.spectrum_alone:
        chain = replace(chain, red_noise_limits=())
    likelihood = ps.SurrogateLikelihood.fit(chain, tails=args.tails, flow=args.flow, seed=args.seed)
    comparison = ps.compare(likelihood, list(exact), seed=args.seed)

    factors = []
    for name, factor in zip(list(exact)[1:], comparison.bayes_factors, strict=True):
        truth = (exact[name]["ln_z"] - exact[REFERENCE]["ln_z"]) / np.log(10)
        found = {"case": case.name, "model": name, "exact": truth, "miss": factor.log10_bf - truth}
        factors.append({**factor.to_dict(), **found})
        print(
            f"{case.name:18} {name:21} exact {truth:+7.2f}  ours {factor.log10_bf:+7.2f} "
            f"± {factor.error:.2f}  {'trusted' if factor.trusted else factor.bound or 'untrusted'}",
            flush=True,
        )
    favoured = max(exact, key=lambda model: exact[model]["ln_z"])
    shifts = [
        abs(comparison.models[favoured].parameters[key]["mean"] - truth["mean"]) / truth["sd"]
        for key, truth in exact[favoured]["parameters"].items()
    ]
    return {
        "name": case.name,
        "factors": factors,
        "shifts": shifts,
        "points": pointwise(likelihood, case),
        "flow_weight": likelihood.flow_weight,
        "bins": chain.bins,
        **ChainTraits.of(chain)._asdict(),
    }


def pointwise(likelihood: ps.SurrogateLikelihood, case: Case) -> dict[str, float]:
    """Return the RMS error of ln L in each set of points, with the zero of the chain's set."""
    has_points = (case.folder / "exact_points.npz").exists()
    sets = case.read_points("exact_points.npz") if has_points else {}
    if "chain" not in sets:
        return {}
    errors = {name: likelihood.batched(rows[:, :-1]) - rows[:, -1] for name, rows in sets.items()}
    zero = errors["chain"].mean()
    return {name: float(np.sqrt(np.mean((error - zero) ** 2))) for name, error in errors.items()}


def columns(factors: list[Factor]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the distances from the exact values, the errors, and whether each is trusted."""
    miss, error, trusted = ([one[key] for one in factors] for key in ("miss", "error", "trusted"))
    return np.abs(miss), np.array(error), np.array(trusted)


def factors_of(cases: list[dict], *, usual: bool = True) -> list[Factor]:
    """Return the Bayes factors of the models that every case has; or else, of the others."""
    return [one for case in cases for one in case["factors"] if (one["model"] in MODELS) == usual]


def targets(cases: list[dict], chains: list[dict]) -> list[Target]:
    miss, error, trusted = columns(factors_of(cases))
    all_miss, all_error, all_trusted = columns(factors_of(cases) + factors_of(cases, usual=False))
    confidently_wrong = all_trusted & (all_miss > 3 * all_error + 0.2)
    shifts = np.concatenate([case["shifts"] for case in cases])
    rows = [
        ("RMS distance from exact, log10", np.sqrt(np.mean(miss**2)), 0, 0.8),
        ("median distance from exact, log10", np.median(miss), 0, 0.15),
        ("share within 2 errors", np.mean(miss <= 2 * error), 0.9, 0.99),
        ("trusted, yet beyond 3 errors + 0.2, of any model", confidently_wrong.sum(), 0, 0),
        ("share trusted", trusted.mean(), 0.5, 1),
        ("median error of the trusted", np.median(error[trusted]), 0, 0.6),
        ("median shift of the favoured model's means, sd", np.median(shifts), 0, 0.3),
    ]
    for case in cases:
        if case["name"] == REAL_HD_CASE:
            rows.append(
                (f"{REAL_HD_CASE}: largest error", columns(case["factors"])[1].max(), 0, 0.4)
            )
    for chain in chains:
        miss, error, _ = columns(chain["factors"])
        rows.append((f"{chain['name']}: worst distance, in errors", np.max(miss / error), 0, 3))
    return rows


def groups_table(cases: list[dict]) -> Table:
    """Return the distances and the coverage in each kind of case."""
    factors = factors_of(cases)
    groups = {
        "all": factors,
        "CURN": factors_of([case for case in cases if not case["is_correlated"]]),
        "HD": factors_of([case for case in cases if case["is_correlated"]]),
        "bins dropped": factors_of([case for case in cases if case["drops_bins"]]),
        "10 pulsars or fewer": factors_of([case for case in cases if case["rank"] <= 10]),
        "trusted": [one for one in factors if one["trusted"]],
        "exact value within ±3": [one for one in factors if abs(one["exact"]) < 3],
        "other models": factors_of(cases, usual=False),
    }
    rows = []
    for name, group in groups.items():
        if group:
            miss, error, trusted = columns(group)
            sizes = [np.sqrt(np.mean(miss**2)), np.median(miss), np.median(error)]
            shares = [np.mean(miss <= 2 * error), trusted.mean()]
            cells = [f"{size:.2f}" for size in sizes] + [f"{share:.0%}" for share in shares]
            rows.append([name, str(len(group)), *cells])
    header = ["", "number", "RMS", "median", "median error", "within 2 errors", "trusted"]
    return Table("Bayes factors against exact ones, in log10", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path)
    parser.add_argument("--chains", type=Path, help="by default, FOLDER/chains")
    parser.add_argument("--spectrum-alone", action="store_true", help="ignore the noise columns")
    parser.add_argument("--tails", default="analytic")
    parser.add_argument("--flow", default="default")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", type=Path)
    args = parser.parse_args()

    cases = []
    chains = []
    for case in find_cases(args.cases):
        chain = case.read_chain()
        cases.append(measure(case, chain, args))
        if case.name == "ng15":
            for path in sorted((args.chains or args.cases / "chains").glob("*")):
                other = ps.read_chain(path, tspan=chain.tspan)
                chains.append(measure(replace(case, name=path.name), other, args))
    if not cases:
        parser.error(f"{args.cases} holds no folder with a chain.core and an answers.json")
    if args.json:
        write_json(args.json, {"cases": cases, "chains": chains})

    print(groups_table(cases).text())
    rows = [
        [what, f"{value:.2f}", f"{least} to {most}", "yes" if least <= value <= most else "NO"]
        for what, value, least, most in targets(cases, chains)
    ]
    print(Table(f"{len(cases)} cases", ["what", "measured", "target", "met"], rows).text())
    for name in MODELS | {"chain": None}:
        errors = [case["points"][name] for case in cases if name in case["points"]]
        if errors:
            print(f"RMS error of ln L at the {name} points: median {np.median(errors):.2f} nats")
    print(f"The flow's weight: median {np.median([case['flow_weight'] for case in cases]):.2f}")
    sys.exit(any(row[-1] == "NO" for row in rows))


if __name__ == "__main__":
    main()
