"""Measure the measured tails and --verify against exact answers, over a folder of cases.

    python benchmarks/with_pulsars.py CASES [--tails frozen] [--other-models] [--json OUT]

A case's pulsars are its array.npz, or else ../ng15/fourier_array.npz beside CASES with its
projection.npy. --other-models adds spectra that have no stored answer, and holds the surrogate to
their verified values. The exit status is 1 if a target is missed.
"""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate._util.files import write_json
from pta_surrogate.timing.marginal import Marginal

AMPLITUDE, SLOPE = ps.Uniform(-18, -11), ps.Uniform(0, 7)


def _powerlaw(f: jax.Array, log10_A: jax.Array, gamma: jax.Array) -> jax.Array:
    return ps.powerlaw.psd(f, {"log10_A": log10_A, "gamma": gamma})


def broken(f, log10_A, gamma, delta, log10_f):
    bend = (1 + (f / 10**log10_f) ** 10) ** ((gamma - delta) / 10)
    return _powerlaw(f, log10_A, gamma) * bend


def cut_off(f, log10_A, log10_f):
    return _powerlaw(f, log10_A, 1.0) * jnp.exp(-((f / 10**log10_f) ** 4))


def with_a_line(f, log10_A, log10_height, place):
    line = 10**log10_height * jnp.exp(-2 * (f / f[0] - place) ** 2)
    return _powerlaw(f, log10_A, 13 / 3) * (1 + line)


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


def case_array(case: Path) -> ps.PulsarArray:
    if not (case / "array.npz").exists():
        array = ps.PulsarArray.load(case.resolve().parents[1] / "ng15/fourier_array.npz")
        return replace(array, projection=np.load(case / "projection.npy"))
    with np.load(case / "array.npz") as file:
        names = tuple(f"J{i:04d}" for i in range(len(file["gram"])))
        parts = file["positions"], float(file["tspan"]), file["gram"], file["projection"]
        return ps.PulsarArray(names, *parts)


def measure(case: Path, args: argparse.Namespace) -> dict[str, Any]:
    answers, array = json.loads((case / "answers.json").read_text())["models"], case_array(case)
    chain = ps.read_chain(case / "chain.core")
    likelihood = ps.SurrogateLikelihood.fit(chain, pulsars=array, tails=args.tails, seed=args.seed)
    models = sorted(answers, key=lambda name: name != "powerlaw") + OTHER_MODELS * args.other_models
    comparison = ps.compare(likelihood, models, pulsars=array, verify=True, seed=args.seed)

    factors = []
    for name, result in list(comparison.models.items())[1:]:
        nested, exact = (comparison.bayes_factor(name, "powerlaw", m) for m in ("nested", "exact"))
        truth, doubt = exact.log10_bf, 0.0
        if name in answers:
            truth = (answers[name]["ln_z"] - answers["powerlaw"]["ln_z"]) / np.log(10)
            doubt = np.hypot(*(answers[n]["ln_z_error"] for n in (name, "powerlaw"))) / np.log(10)
        # Verifying withdraws the trust from a value that it shows to be wrong.
        trusted = nested.trusted or (len(nested.warnings) == 1 and not exact.agrees)
        factors.append(
            {
                "stored": name in answers,
                "miss": nested.log10_bf - truth,
                "error": nested.error,
                "trusted": trusted,
                "exact_miss": exact.log10_bf - truth,
                "exact_error": exact.error,
                "exact_tension": abs(exact.log10_bf - truth) / np.hypot(exact.error, doubt),
                "converged": exact.trusted,
                "evaluations": result.exact.evaluations,
            }
        )
        print(
            f"{case.name:9} {name:37} exact {truth:+8.3f}  surrogate {nested.log10_bf:+7.2f} ± "
            f"{nested.error:.2f}{' ' if trusted else '?'} verified {exact.log10_bf:+8.3f} ± "
            f"{exact.error:.3f}{' ' if exact.trusted else '?'} {result.exact.evaluations}",
            flush=True,
        )
    shifts = [
        abs(comparison.models[name].parameters[key]["mean"] - truth["mean"]) / truth["sd"]
        for name, answer in answers.items()
        for key, truth in answer["parameters"].items()
    ]
    with np.load(case / "exact_points.npz") as sets:
        points = np.vstack(list(sets.values()))
    marginal = np.abs(Marginal(array, chain.bins)(points[:, :-1]) - points[:, -1]).max()
    return {"name": case.name, "factors": factors, "shifts": shifts, "marginal": float(marginal)}


def surrogate_rows(factors: list[dict], label: str) -> list[tuple[str, float, float | None]]:
    miss, error, trusted = (np.array([f[k] for f in factors]) for k in ("miss", "error", "trusted"))
    miss = np.abs(miss)
    return [
        (f"{label}: RMS distance", np.sqrt(np.mean(miss**2)), 0.6),
        (f"{label}: median distance", np.median(miss), None),
        (f"{label}: worst distance", miss.max(), None),
        (f"{label}: median error", np.median(error), None),
        (f"{label}: share beyond 2 errors", np.mean(miss > 2 * error), 0.15),
        (
            f"{label}: trusted, yet beyond 3 errors + 0.2",
            sum(trusted & (miss > 3 * error + 0.2)),
            0,
        ),
        (f"{label}: share not trusted", 1 - trusted.mean(), 0.5),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path)
    parser.add_argument("--tails", default="measured")
    parser.add_argument("--other-models", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", type=Path)
    args = parser.parse_args()
    cases = []
    for answers in sorted(args.cases.glob("*/answers.json")):
        cases.append(measure(answers.parent, args))
    if not cases:
        parser.error(f"{args.cases} holds no folder with an answers.json")

    every = [factor for case in cases for factor in case["factors"]]
    stored = [factor for factor in every if factor["stored"]]
    rows = surrogate_rows(stored, f"{args.tails} tails")
    if args.other_models:
        rows += surrogate_rows([factor for factor in every if not factor["stored"]], "other models")
    rows += [
        ("verified: worst distance", max(abs(f["exact_miss"]) for f in stored), 0.05),
        ("verified: the same, in joint errors", max(f["exact_tension"] for f in stored), None),
        ("verified: largest error", max(f["exact_error"] for f in every), None),
        ("verified: not converged", sum(not f["converged"] for f in every), 0),
        ("verified: most evaluations", max(f["evaluations"] for f in every), None),
        ("verified: worst shift of a mean, sd", max(max(case["shifts"]) for case in cases), 0.3),
        ("exact marginal: worst distance, nats", max(case["marginal"] for case in cases), 0.02),
    ]
    cells = [
        [
            what,
            f"{value:.3f}",
            *(["", ""] if most is None else [f"<= {most}", "NO" * int(value > most) or "yes"]),
        ]
        for what, value, most in rows
    ]
    print(Table(f"\n{len(cases)} cases", ["what", "measured", "target", "met"], cells).text())
    if args.json:
        write_json(args.json, cases)
    sys.exit(any(row[-1] == "NO" for row in cells))


if __name__ == "__main__":
    main()
