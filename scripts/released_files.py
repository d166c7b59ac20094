"""The steps of make_released_files.py, which runs this in an empty folder with the release's code.

Every path that the package sees is relative, so that no file records where it was made.
"""

import json
import re
import shutil
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import contents
import interface
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.special import softmax

import pta_surrogate as ps
from pta_surrogate import cli
from pta_surrogate.evidence.exports import storage
from pta_surrogate.spectra import Prior
from tests import toy

ROWS = 1000
FIXED_SLOPE = "powerlaw(gamma=13/3)"
QUICK = ps.SamplerSettings(live_points=100, max_runs=1)
MACHINE = re.compile(r"^(system|node|release|version|machine) : .*\n", re.MULTILINE)
"""The lines in which enterprise_extensions describes the computer."""


def write_interface(output: Path) -> None:
    write_entries(output / "names.json", interface.describe_names())
    write_entries(output / "commands.json", interface.describe_commands())


def write_chain_surrogates(output: Path) -> None:
    """Write the surrogates that need no pulsars."""
    facts = {"tspan": toy.TSPAN, "rho_prior": (-10, -4), "n_pulsars": toy.PULSARS}
    chain = ps.read_chain(toy.columns(toy.draw(ROWS)), **facts)
    ps.SurrogateLikelihood.fit(chain).save(output / "surrogate_analytic.h5")

    trained = ps.FlowSettings(gaussian_start=False, max_epochs=5, weight=0.7)
    ps.SurrogateLikelihood.fit(chain, flow=trained).save(output / "surrogate_flow.h5")

    columns = toy.columns(toy.draw(ROWS, linear=True), "gw_hd_log10_rho_{}")
    upper_limit = ps.read_chain(columns, rho_prior_kind="linearexp", **facts)
    ps.SurrogateLikelihood.fit(upper_limit, tails="constant").save(output / "surrogate_constant.h5")

    grid = np.linspace(-10, -4, 3000)
    density = softmax(toy.by_bin(np.tile(grid[:, None], toy.BINS)).T, axis=1) / np.diff(grid)[0]
    Path("ceffyl").mkdir()
    np.save("ceffyl/density.npy", np.log(density.clip(1e-15))[None, :2])
    np.save("ceffyl/log10rhogrid.npy", grid)
    np.save("ceffyl/freqs.npy", toy.FREQUENCIES[:2])
    marginals = ps.read_chain("ceffyl", n_pulsars=toy.PULSARS)
    ps.SurrogateLikelihood.fit(marginals).save(output / "surrogate_ceffyl.h5")


def write_pulsar_files(output: Path) -> None:
    """Write an array with red-noise priors, and all that is made from it."""
    from enterprise.signals.parameter import LinearExp

    from tests import pulsars

    array = ps.compress(pulsars.pta(pulsars.simulate(), red=LinearExp(-20, -11)))
    array.save(output / "array.npz")
    run = ps.sample_free_spectrum(array, bins=3, samples=ROWS, chains=2, seed=1)
    likelihood = ps.SurrogateLikelihood.fit(run.to_chain())
    for tails in ("measured", "frozen"):
        likelihood.measure_tails(array, tails=tails).save(output / f"surrogate_{tails}.h5")

    models = ["powerlaw(gamma=4)", "powerlaw(gamma=4,log10_A=-13.9)@hd"]
    comparison = ps.compare(likelihood, models, pulsars=array, verify=True, sampler=QUICK)
    comparison.save(output / "comparison_pulsars.h5")


@dataclass(frozen=True)
class OwnPrior(Prior):
    """A user's own kind of prior, which is stored as a table."""

    def from_normal(self, z: Any) -> Any:
        return 4 + jnp.tanh(z / 3)


def write_comparison_of_priors(output: Path) -> None:
    """Write a comparison with every kind of prior and of model, and one model that fails."""
    from tests import signals

    def white(f: Any, level: Any) -> Any:
        return level * jnp.ones_like(f)

    def from_unit_square(unit: Any) -> Any:
        return jnp.array([-15 + unit[0], 3 + unit[0] + unit[1]])

    likelihood = ps.SurrogateLikelihood.load(output / "surrogate_analytic.h5")
    floor = ps.Model.from_psd(white, level=ps.LogUniform(1e-9, 1e-6))
    noise = signals.blocks.red_noise_block()
    signal = signals.block(log10_A_val=-14.3, gamma_val=4.0) + noise
    models = {
        "sum": ps.powerlaw(log10_A=ps.Normal(-14.3, 0.2), gamma=4) + floor,
        "limit": ps.powerlaw(log10_A=ps.LinearExp(-18, -13), gamma=ps.InverseGamma(20, 80)),
        "joint": ps.powerlaw(**ps.joint_prior(["log10_A", "gamma"], from_unit_square)),
        "own prior": ps.powerlaw(log10_A=-14.3, gamma=OwnPrior()),
        "enterprise": signals.pta_of(signal, likelihood.stand_in_pulsars()),
        "negative power": ps.Model.from_psd(white, level=-1.0),
    }
    comparison = ps.compare(likelihood, models, keep_going=True, sampler=QUICK)
    comparison.save(output / "comparison_priors.h5")


def write_comparison_of_runs(output: Path) -> None:
    """Write a comparison with a hypermodel run of ours, one of the user's, and harmonic means."""
    likelihood = ps.SurrogateLikelihood.load(output / "surrogate_analytic.h5")
    write_hypermodel_run(Path("full_run"), likelihood)
    power_law_posterior().to_feather("free_slope.feather")
    power_law_posterior(gamma=13 / 3).to_feather("fixed_slope.feather")
    shutil.copy("fixed_slope.feather", output)

    comparison = ps.compare(
        likelihood,
        ["powerlaw", FIXED_SLOPE],
        hypermodel=ps.HypermodelSettings(target_error=0.1),
        against="full_run",
        harmonic=["free_slope.feather", "fixed_slope.feather"],
        sampler=QUICK,
    )
    run = comparison.hypermodel.run
    run = replace(run, origin="surrogate_run", runtime_info=MACHINE.sub("", run.runtime_info))
    comparison = replace(comparison, hypermodel=replace(comparison.hypermodel, run=run))
    comparison.save(output / "comparison_runs.h5")


def write_hypermodel_run(folder: Path, likelihood: ps.SurrogateLikelihood) -> None:
    """Have the real ``HyperModel`` set up a folder, and fill it with rows at the toy's odds."""
    from enterprise_extensions import hypermodel, models

    pulsars = likelihood.stand_in_pulsars(2)
    for number, pulsar in enumerate(pulsars):
        pulsar.name = f"J{number:04}+0000"
    ptas = {}
    for index, gamma in enumerate([None, 13 / 3]):
        ptas[index] = models.model_2a(pulsars, gamma_common=gamma, n_gwbfreqs=toy.BINS)
    joined = hypermodel.HyperModel(ptas)
    joined.setup_sampler(outdir=str(folder))

    ln_z_free = toy.powerlaw_evidence(toy.ln_likelihood)[0]
    ln_z_fixed = toy.powerlaw_evidence(toy.ln_likelihood, gamma=13 / 3)[0]
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(ROWS, len(joined.param_names) + 4))
    rows[:, -5] = rng.choice(2, size=ROWS, p=softmax([ln_z_free, ln_z_fixed]))
    rows[:, -5] += rng.uniform(-0.49, 0.49, ROWS)
    np.savetxt(folder / "chain_1.txt", rows)

    names = {index: pta.param_names for index, pta in ptas.items()}
    (folder / "model_params.json").write_text(json.dumps(names))
    record = folder / "runtime_info.txt"
    record.write_text(MACHINE.sub("", record.read_text()))


def power_law_posterior(gamma: float | None = None) -> pd.DataFrame:
    """Return draws from the toy's posterior of a power law, by importance resampling."""
    rng = np.random.default_rng(0)
    count = 200_000
    table = pd.DataFrame({"gw_log10_A": rng.uniform(-15.5, -13.5, count)})
    if gamma is None:
        table["gw_gamma"] = rng.uniform(0, 7, count)
    ln_prior = -len(table.columns) * np.log(7)
    rho2 = toy.powerlaw_rho2(table["gw_log10_A"], table.get("gw_gamma", gamma))
    table["lnlike"] = toy.ln_likelihood(np.log10(rho2) / 2)
    table["lnpost"] = table["lnlike"] + ln_prior
    drawn = rng.choice(count, size=ROWS, p=softmax(table["lnlike"].to_numpy()))
    return table.iloc[drawn].reset_index(drop=True)


def write_command_outputs(output: Path) -> None:
    """Run each command that writes JSON. tests/compatibility runs the same lines."""
    for name in ("surrogate_analytic.h5", "fixed_slope.feather"):
        shutil.copy(output / name, name)
    lines = {
        "inspect": "inspect surrogate_analytic.h5",
        "compare": f"compare surrogate_analytic.h5 -m powerlaw -m {FIXED_SLOPE} -q",
        "validate": "validate surrogate_analytic.h5 -q",
        "harmonic": "harmonic fixed_slope.feather -q",
    }
    for name, line in lines.items():
        run_command(f"{line} --json out.json")
        written = json.loads(Path("out.json").read_text())
        write_entries(output / f"command_{name}.json", {"line": line, "json": written})


def write_study(output: Path) -> None:
    from pta_surrogate.timing.simulation import Dice, synthetic_array

    dice = Dice.thrown(*synthetic_array(20, 6), np.random.default_rng(0))
    dice.with_signal(np.full(5, -8.0)).save("study_array.npz")
    shutil.copy("study_array.npz", output)
    options = "--bins 5 --samples 1000 --realisations 1 -q"
    run_command(f"study --pulsars study_array.npz {options} -o study")
    (output / "study").mkdir(exist_ok=True)
    for name in ("study.json", "realisations.csv", "summary.json"):
        shutil.copy(Path("study", name), output / "study")


def write_readings(output: Path) -> None:
    """Write, beside each file, what the release reads from it."""
    for path in sorted(output.glob("surrogate_*.h5")):
        likelihood = ps.SurrogateLikelihood.load(path)
        reading = {"contents": contents.describe(likelihood), "json": likelihood.chain.to_dict()}
        write_entries(path.with_suffix(".json"), reading | ln_likelihoods(likelihood))

    classes = set()
    for path in sorted(output.glob("comparison_*.h5")):
        comparison = ps.Comparison.load(path)
        reading = {
            "contents": contents.describe(comparison),
            "json": comparison.to_dict(),
            "csv": comparison.to_csv(),
        }
        write_entries(path.with_suffix(".json"), reading | ln_likelihoods(comparison.likelihood))
        classes |= contents.classes_in(reading["contents"])
    missing = sorted(set(storage._RECORDS) - classes)
    if missing:
        sys.exit(f"No comparison holds these stored classes: {missing}.")
    write_entries(output / "stored_classes.json", {"classes": sorted(storage._RECORDS)})

    array = ps.PulsarArray.load(output / "array.npz")
    point = {"log10_rho": [-6.5, -7.0, -7.5], "red": [[-14.0, 3.0]] * len(array.names)}
    reading = {
        "contents": contents.describe(array),
        "digest": array.digest,
        "point": point,
        "ln_l": {orf: array.ln_likelihood(**point, orf=orf) for orf in ("curn", "hd")},
    }
    write_entries(output / "array.json", reading)


def ln_likelihoods(likelihood: ps.SurrogateLikelihood) -> dict[str, Any]:
    """Return ln L at rows of the chain, and at spectra far below, above and across it."""
    inside = likelihood.chain.log10_rho[:4]
    tilt = np.linspace(-1.5, 1.5, likelihood.bins)
    points = np.vstack([inside, inside - 2, inside + 2, inside + tilt])
    return {"log10_rho": points.tolist(), "ln_l": np.asarray(likelihood(points)).tolist()}


def run_command(line: str) -> None:
    sys.argv = ["pta-surrogate", *line.split()]
    try:
        cli.main()
    except SystemExit as stopped:
        if stopped.code:
            raise


def write_entries(path: Path, entries: dict[str, Any]) -> None:
    """Write a JSON object with one entry on each line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


STEPS = {
    "interface": write_interface,
    "surrogates": write_chain_surrogates,
    "pulsars": write_pulsar_files,
    "priors": write_comparison_of_priors,
    "runs": write_comparison_of_runs,
    "commands": write_command_outputs,
    "study": write_study,
    "readings": write_readings,
}


def main() -> None:
    if storage.FORMAT.version != 1:
        sys.exit("This is later code than the release's. Give a checkout of commit 9d03b75.")
    output = Path(sys.argv[1])
    for step in sys.argv[2:] or STEPS:
        if step not in STEPS:
            sys.exit(f"There is no step {step!r}. Use: {', '.join(STEPS)}.")
        print(f"Step: {step}", flush=True)
        STEPS[step](output)


if __name__ == "__main__":
    main()
