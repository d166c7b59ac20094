"""Measure accuracy and honesty against exact answers, over a folder of cases.

    python benchmarks/accuracy.py CASES [--chains CHAINS] [--json OUT]

A case is a folder with chain.core and answers.json, and optionally exact_points.npz; see
simulate_cases.py. CHAINS holds other chains of the case named ng15, which are checked against its
answers. The exit status is 1 if a target is missed.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate._util.files import write_json

REFERENCE = "powerlaw"


def measure(
    name: str, chain: ps.FreeSpectrumChain, case: Path, args: argparse.Namespace
) -> dict[str, Any]:
    """One chain's Bayes factors, posterior means and ln L, each beside the exact value."""
    exact = json.loads((case / "answers.json").read_text())["models"]
    likelihood = ps.SurrogateLikelihood.fit(chain, tails=args.tails, flow=args.flow, seed=args.seed)
    models = sorted(exact, key=lambda model: model != REFERENCE)
    comparison = ps.compare(likelihood, models, seed=args.seed)

    factors = []
    for factor in comparison.bayes_factors:
        truth = (exact[factor.numerator]["ln_z"] - exact[REFERENCE]["ln_z"]) / np.log(10)
        factors.append({**factor.to_dict(), "exact": truth, "miss": factor.log10_bf - truth})
        print(
            f"{name:18} {factor.numerator:21} exact {truth:+7.2f}  ours {factor.log10_bf:+7.2f} "
            f"± {factor.error:.2f}  {'trusted' if factor.trusted else factor.bound or 'untrusted'}",
            flush=True,
        )
    favoured = max(exact, key=lambda model: exact[model]["ln_z"])
    shifts = [
        abs(comparison.models[favoured].parameters[key]["mean"] - truth["mean"]) / truth["sd"]
        for key, truth in exact[favoured]["parameters"].items()
    ]
    points = pointwise(likelihood, case / "exact_points.npz")
    result = {"name": name, "factors": factors, "shifts": shifts, "points": points}
    return {**result, "flow_weight": likelihood.flow_weight, "bins": chain.bins}


def pointwise(likelihood: ps.SurrogateLikelihood, path: Path) -> dict[str, float]:
    """The RMS error of ln L in each set of points, with the zero taken from the chain's set."""
    if not path.exists():
        return {}
    with np.load(path) as sets:
        errors = {k: np.asarray(likelihood(v[:, :-1])) - v[:, -1] for k, v in sets.items()}
    zero = errors["chain"].mean()
    return {name: float(np.sqrt(np.mean((error - zero) ** 2))) for name, error in errors.items()}


def targets(cases: list[dict], chains: list[dict]) -> list[tuple[str, float, str, float]]:
    """Rows of: what, the measured value, and the target as a relation and a limit."""
    factors = [factor for case in cases for factor in case["factors"]]
    miss, error, trusted = (np.array([f[k] for f in factors]) for k in ("miss", "error", "trusted"))
    miss, shifts = np.abs(miss), np.concatenate([case["shifts"] for case in cases])
    rows = [
        ("RMS distance from exact, log10", np.sqrt(np.mean(miss**2)), "<=", 1.3),
        ("median distance from exact, log10", np.median(miss), "<=", 0.45),
        ("share within 2 errors", np.mean(miss <= 2 * error), ">=", 0.85),
        ("trusted, yet beyond 3 errors + 0.2", np.sum(trusted & (miss > 3 * error + 0.2)), "<=", 0),
        ("share trusted", trusted.mean(), ">=", 0.5),
        ("median error of the trusted", np.median(error[trusted]), "<=", 0.6),
        ("median shift of the favoured model's means, sd", np.median(shifts), "<=", 0.3),
    ]
    for chain in chains:
        worst = max(abs(factor["miss"]) / factor["error"] for factor in chain["factors"])
        rows.append((f"{chain['name']}: worst distance, in errors", worst, "<=", 3))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path)
    parser.add_argument("--chains", type=Path, help="by default, the folder chains beside CASES")
    parser.add_argument("--tails", default="analytic")
    parser.add_argument("--flow", default="default")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", type=Path)
    args = parser.parse_args()

    cases, chains = [], []
    for answers in sorted(args.cases.glob("*/answers.json")):
        case, pulsars = answers.parent, json.loads(answers.read_text()).get("pulsars")
        chain = ps.read_chain(case / "chain.core", n_pulsars=pulsars)
        cases.append(measure(case.name, chain, case, args))
        if case.name == "ng15":
            for path in sorted((args.chains or args.cases.resolve().parent / "chains").glob("*")):
                chains.append(
                    measure(path.name, ps.read_chain(path, tspan=chain.tspan), case, args)
                )
    if not cases:
        parser.error(f"{args.cases} holds no folder with an answers.json")

    rows = [
        [what, f"{value:.2f}", f"{relation} {limit}", "yes" if met else "NO"]
        for what, value, relation, limit in targets(cases, chains)
        for met in [value <= limit if relation == "<=" else value >= limit]
    ]
    print(Table(f"{len(cases)} cases", ["what", "measured", "target", "met"], rows).text())
    for bins in sorted({case["bins"] for case in cases}):
        own = [factor for case in cases if case["bins"] == bins for factor in case["factors"]]
        miss, error = np.abs([[factor["miss"], factor["error"]] for factor in own]).T
        within = f"{np.sum(miss <= 2 * error)} of {len(own)} within 2 errors"
        print(f"{bins} bins: median distance {np.median(miss):.2f}, {within}")
    for name in cases[0]["points"]:
        errors = [case["points"][name] for case in cases if name in case["points"]]
        print(f"RMS error of ln L at the {name} points: median {np.median(errors):.2f} nats")
    print(f"The flow's weight: median {np.median([case['flow_weight'] for case in cases]):.2f}")
    if args.json:
        write_json(args.json, {"cases": cases, "chains": chains})
    sys.exit(any(row[-1] == "NO" for row in rows))


if __name__ == "__main__":
    main()
