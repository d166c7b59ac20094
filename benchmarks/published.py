"""Results on the published Ceffyl folders, beside the real Ceffyl's and the collaborations' own.

    python benchmarks/published.py CEFFYL_FOLDERS

The folder holds ng15_hd, ng15_curn, ppta_dr3_hd and ipta_dr2. Ceffyl's evidences are means of its
own likelihood over draws from each prior. The exit status is 1 if a refit misses its target.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from real_ceffyl import Ceffyl
from scipy.special import logsumexp, softmax

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate.spectra.spectrum import Spectrum

BINS = {"ng15_hd": 14, "ng15_curn": 14, "ppta_dr3_hd": 10, "ipta_dr2": 13}
PUBLISHED = {  # over smbhb, with the full likelihood: Afzal et al. 2023, ApJL 951, L11
    "inflation": None,
    "sigw_delta": 44,
    "pt_bubble": 18,
    "pt_sound": 3.7,
    "domain_walls": None,
}


def by_ceffyl(ceffyl: Ceffyl, model: ps.Model, draws: int) -> tuple[float, float, dict]:
    """log10 Z, its error, and each parameter's posterior mean and sd."""
    z = np.random.default_rng(0).normal(size=(draws, len(model.priors)))
    log10_rho, values = Spectrum(model, ceffyl.frequencies).evaluate(z)
    ln_l = ceffyl(log10_rho)
    weights = softmax(ln_l)
    means = {name: weights @ column for name, column in values.items()}
    sds = {name: np.sqrt(weights @ (column - means[name]) ** 2) for name, column in values.items()}
    moments = {name: (means[name], sds[name]) for name in values}
    ln_z = logsumexp(ln_l) - np.log(draws)
    return ln_z / np.log(10), np.sqrt(weights @ weights) / np.log(10), moments


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path)
    parser.add_argument("--draws", type=int, default=1_000_000)
    args = parser.parse_args()
    refits, shifts, fitted = [], [], {}
    for name, bins in BINS.items():
        likelihood = ps.SurrogateLikelihood.fit(ps.read_chain(args.folders / name, bins=bins))
        fitted[name] = likelihood, (ceffyl := Ceffyl(args.folders / name, bins))
        ours = ps.compare(likelihood, "powerlaw").models["powerlaw"].parameters
        for key, (mean, sd) in by_ceffyl(ceffyl, ps.powerlaw, args.draws)[2].items():
            shifts.append((ours[key]["mean"] - mean) / sd)
            own = f"{ours[key]['mean']:.3f} ± {ours[key]['sd']:.3f}"
            refits.append([name, key, own, f"{mean:.3f} ± {sd:.3f}", f"{shifts[-1]:+.2f}"])
    header = ["folder", "parameter", "ours", "Ceffyl", "shift / sd (target: 0.3)"]
    print(Table("Power-law refits", header, refits).text(), end="\n\n", flush=True)

    likelihood, ceffyl = fitted["ng15_hd"]
    reference, reference_error, _ = by_ceffyl(ceffyl, ps.smbhb, args.draws)
    rows = []
    for factor in ps.compare(likelihood, ["smbhb", *PUBLISHED]).bayes_factors:
        value, error, _ = by_ceffyl(ceffyl, ps.CATALOGUE[factor.numerator], 2 * args.draws)
        published = PUBLISHED[factor.numerator]
        rows.append(
            [
                factor.numerator,
                f"{factor.log10_bf:.2f} ± {factor.error:.2f}"
                + " (not trusted)" * (not factor.trusted),
                f"{value - reference:.2f} ± {np.hypot(error, reference_error):.2f}",
                f"{np.log10(published):.2f}" if published else "",
            ]
        )
    header = ["model", "ours", "Ceffyl", "published"]
    print(Table("log10 BF over smbhb, on ng15_hd in 14 bins", header, rows).text())
    sys.exit(bool(np.abs(shifts).max() > 0.3))


if __name__ == "__main__":
    main()
