"""Write tests/data/surrogate_v5.h5 and comparison_v4.h5, each with a JSON of its values.

    python -m scripts.make_version_files

Run it from the repository's root. It makes files of the current versions. Once those have risen,
rewrite this script for the new versions, and leave the earlier versions' files as they are.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

import pta_surrogate as ps
from pta_surrogate.surrogate.analytic import fit_analytic
from pta_surrogate.surrogate.calibration import Calibration
from pta_surrogate.surrogate.fitting import complete_fit
from pta_surrogate.surrogate.tails import tails_kind
from tests import toy

DATA = Path(__file__).resolve().parents[1] / "tests/data"
ROWS = 400


def invented_calibration() -> Calibration:
    """Return one unlike any that is shipped, so that a test can tell that a file's own is used."""
    first = Calibration.first()
    constants = first.with_red_noise
    absorption = replace(
        constants.absorption, per_shortfall_trait=(0.2, 0.1, -0.5), share_if_correlated=0.9
    )
    error = replace(constants.error, unseen_floor_share=1.0, per_unseen_cost=0.1)
    return replace(
        first,
        made_by=("Invented for tests/data.",),
        with_red_noise=replace(constants, absorption=absorption, error=error),
    )


def main() -> None:
    rng = np.random.default_rng(0)
    columns = toy.columns(toy.draw(ROWS))
    for pulsar in range(toy.PULSARS):
        columns[f"S{pulsar:02d}_red_noise_log10_A"] = rng.uniform(-20, rng.uniform(-15, -13), ROWS)
        columns[f"S{pulsar:02d}_red_noise_gamma"] = rng.uniform(0, 4, ROWS)
    chain = ps.read_chain(columns, tspan=toy.TSPAN, rho_prior=(-10, -4), orf="hd")
    parts = complete_fit(
        fit_analytic(chain, invented_calibration()),
        kind=tails_kind("analytic"),
        settings=ps.FlowSettings(layers=1, max_epochs=1),
        seed=0,
        progress=False,
    )
    likelihood = ps.SurrogateLikelihood(*parts)
    likelihood.save(DATA / "surrogate_v5.h5")
    points = chain.log10_rho[:4] + np.array([0, -0.3, -3, 1])[:, None]
    values = {"log10_rho": points.tolist(), "ln_l": np.asarray(likelihood(points)).tolist()}
    (DATA / "surrogate_v5_values.json").write_text(json.dumps(values) + "\n")

    comparison = ps.compare(likelihood, ["powerlaw(gamma=4, log10_A=-14.3)", "none"])
    comparison.save(DATA / "comparison_v4.h5")
    (DATA / "comparison_v4.json").write_text(json.dumps(comparison.to_dict()) + "\n")


if __name__ == "__main__":
    main()
