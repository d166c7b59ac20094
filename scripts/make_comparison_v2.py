"""Write tests/data/comparison_v2.h5, which holds each field that version 2 of the format added.

    python -m scripts.make_comparison_v2

Run it from the repository's root. It makes a file of the current version, so once that is past 2,
copy this for the new version and leave the version 2 file as it is.
"""

import contextlib
import json
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from enterprise_extensions import hypermodel, models

import pta_surrogate as ps
from tests import toy

OUTPUT = Path(__file__).resolve().parents[1] / "tests/data/comparison_v2.h5"
BINS = 2
ROWS = 1000
MACHINE = re.compile(r"^(system|node|release|version|machine) : .*\n", re.MULTILINE)
"""The lines in which enterprise_extensions describes the computer."""


def fit_to_marginal_draws() -> ps.SurrogateLikelihood:
    """Return the surrogate of draws from each bin alone, whose run left out some noise."""
    chain = ps.read_chain(
        toy.columns(toy.draw(ROWS)[:, :BINS]),
        tspan=toy.TSPAN,
        rho_prior=(-10, -4),
        n_pulsars=toy.PULSARS,
        draws="marginal",
    )
    chain = replace(chain, run=replace(chain.run, dropped_noise=("dm_gp", "chrom_gp")))
    return ps.SurrogateLikelihood.fit(chain)


def write_doubtful_run(folder: Path, likelihood: ps.SurrogateLikelihood) -> None:
    """Write a hypermodel run of random rows, whose model 0 lacks a parameter of model 1."""
    pulsars = likelihood.stand_in_pulsars(2)
    for number, pulsar in enumerate(pulsars):
        pulsar.name = f"J{number:04}+0000"
    ptas = {}
    for index, gamma in enumerate([13 / 3, None]):
        ptas[index] = models.model_2a(pulsars, gamma_common=gamma, n_gwbfreqs=BINS)
    joined = hypermodel.HyperModel(ptas)
    joined.setup_sampler(outdir=str(folder))

    rng = np.random.default_rng(0)
    rows = rng.normal(size=(ROWS, len(joined.param_names) + 4))
    rows[:, -5] = rng.uniform(-0.49, 1.49, ROWS)
    np.savetxt(folder / "chain_1.txt", rows)
    record = folder / "runtime_info.txt"
    record.write_text(MACHINE.sub("", record.read_text()))


def main() -> None:
    likelihood = fit_to_marginal_draws()
    # A relative path, so that the file does not record where it was made.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_doubtful_run(Path("full_run"), likelihood)
        comparison = ps.compare(
            likelihood,
            ["powerlaw(gamma=13/3)", "powerlaw"],
            against="full_run",
            sampler=ps.SamplerSettings(live_points=100, max_runs=1),
        )
    comparison.save(OUTPUT)
    OUTPUT.with_suffix(".json").write_text(json.dumps(comparison.to_dict()) + "\n")


if __name__ == "__main__":
    main()
