"""Simulate free-spectrum chains with exact evidences, as a folder of cases for accuracy.py.

    python benchmarks/simulate_cases.py OUT --family hd --numbers 100 112 [--array ARRAY.npz]

case_design.py lists the families, and draws each case from its family and its number. The cases
are shared among all cores. Finished ones are kept, so a stopped run goes on where it was.
calibrate.py uses the numbers below 100.

A case is a folder that holds:

    array.npz         the pulsars and their simulated data, as an array file
    chain.core        a free-spectrum chain, with every pulsar's noise columns
    exact_points.npz  spectra from the chain and from each model's posterior, with their exact ln L
    far_points.npz    spectra far from the chain, likewise; and each model's quadrature points
    answers.json      what was injected, and each model's exact evidence and posterior moments
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from case_design import FAMILIES, Design, draw_design
from exact_evidences import BATCH, Features, LnLikelihood, integrate, regress
from reference_models import MODELS, OTHER_MODELS
from threadpoolctl import threadpool_limits

import pta_surrogate as ps
from pta_surrogate._util.files import write_json
from pta_surrogate._util.threads import count_cores
from pta_surrogate.timing import marginal_likelihood

NUMBERS_PER_FAMILY = 1000  # so that every case's chain has its own seed
SHARED_POINTS = 12  # from each model's posterior, which also guide the later models

# Under HD, ln L less its CURN value is smooth, and costs four times as much as that.
RATIO_STRIDE = 8  # it is measured at one spectrum in this many, and regressed at the others
CHAIN_RATIO_STRIDE = 3
RATIO_ERROR = 0.03  # nats, of one measurement
RATIO_COEFFICIENT_SD = 0.5

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class CaseId(NamedTuple):
    """All that decides a case, beside the real array."""

    family: str
    number: int

    @property
    def name(self) -> str:
        return f"{self.family}_{self.number:03d}"

    @property
    def seed(self) -> int:
        return NUMBERS_PER_FAMILY * FAMILIES[self.family].stream + self.number


class CorrelatedValues:
    """ln L under a correlated ORF, as the CURN marginal plus a regression of its difference.

    Attributes:
        error: in nats, of the mean over the last batch of spectra.
    """

    def __init__(self, marginal: Any, features: Features) -> None:
        self._marginal = marginal
        self._features = features
        self._spectra = np.empty((0, marginal.bins))
        self._ratios = np.empty(0)
        self.error = 0.0

    def __call__(self, spectra: np.ndarray, stride: int = RATIO_STRIDE) -> np.ndarray:
        """Return ln L, with the difference measured at one spectrum in every ``stride``."""
        sample = spectra[stride // 2 :: stride]
        expected = self._regressed_ratios(sample)
        surprise = self._measure_ratios(sample) - expected
        self.error = float(np.std(surprise, ddof=1) / np.sqrt(len(sample)))
        return np.asarray(self._marginal.curn(spectra) + self._regressed_ratios(spectra))

    def _measure_ratios(self, spectra: np.ndarray) -> np.ndarray:
        ratios = np.asarray(self._marginal.ln_ratio(spectra))
        self._spectra = np.vstack([self._spectra, spectra])
        self._ratios = np.r_[self._ratios, ratios]
        return ratios

    def _regressed_ratios(self, spectra: np.ndarray) -> np.ndarray:
        if not len(self._ratios):
            return np.zeros(len(spectra))
        errors = np.full(len(self._ratios), RATIO_ERROR)
        measured = self._features(self._spectra)
        coefficients = regress(measured, self._ratios, errors, RATIO_COEFFICIENT_SD)
        return np.asarray(self._features(spectra) @ coefficients)


def far_spectra(typical: np.ndarray, sharpest: int) -> np.ndarray:
    """Return spectra that other models might reach, round the chain's typical one."""
    bins = np.arange(len(typical))
    spectra = [typical + shift for shift in (-9, -0.9, -0.6, -0.4, -0.2, 0.2, 0.5, 0.9)]
    spectra += [typical + shift * (bins == i) for i in range(4) for shift in (-3, 0.7)]
    spectra += [np.where(bins < kept, typical, -12) for kept in range(1, 5)]
    spectra += [np.where(bins < lost, -12, typical) for lost in (2, 3)]
    for gamma in (0, 1.5, 3, 5.5, 7):
        power_law = typical[sharpest] - gamma / 2 * np.log10((bins + 1) / (sharpest + 1))
        spectra += [power_law - (power_law - typical).max() + shift for shift in (0.1, 0.4)]
    return np.array(spectra)


def sample_chain(path: Path, design: Design, seed: int) -> None:
    run = ps.sample_free_spectrum(
        design.array,
        bins=design.chain_bins,
        samples=design.rows,
        rho_prior=design.rho_prior,
        chains=1,
        seed=seed,
        orf=design.orf,
    )
    run.save(path)


def write_answers(folder: Path, design: Design, seed: int) -> None:
    """Write the exact values of a case that has its chain. answers.json marks it as finished."""
    rng = np.random.default_rng(seed)
    chain = ps.read_chain(folder / "chain.core", bins=design.bins)
    # Weighted to a prior uniform in ρ, so that the depth of the chain's own prior does not matter.
    rho = 10**chain.log10_rho
    features = Features(np.log10(np.average(rho**2, axis=0, weights=rho)) / 2)
    typical = np.log10(np.mean(rho**2, axis=0)) / 2

    chain_spectra = chain.log10_rho[:: chain.samples // BATCH][:BATCH]
    probes = far_spectra(typical, int(np.argmin(chain.log10_rho.std(axis=0))))
    exact: LnLikelihood = marginal_likelihood(design.array, bins=design.bins, orf=design.orf)
    if design.orf == "curn":
        far_ln_l = exact(probes)
        chain_ln_l = exact(chain_spectra)
    else:
        exact = CorrelatedValues(exact, features)
        far_ln_l = exact(probes, stride=1)
        chain_ln_l = exact(chain_spectra, stride=CHAIN_RATIO_STRIDE)
    points = {"chain": np.column_stack([chain_spectra, chain_ln_l])}
    far = {"far": np.column_stack([probes, far_ln_l])}
    known = np.vstack([points["chain"], far["far"]])
    answers = {}
    for name, model in {**MODELS, **OTHER_MODELS}.items():
        answers[name], points[name], far[name] = integrate(
            exact, model, frequencies=chain.frequencies, features=features, known=known, rng=rng
        )
        if isinstance(exact, CorrelatedValues):
            answers[name]["ln_z_error"] = np.hypot(answers[name]["ln_z_error"], exact.error)
        known = np.vstack([known, points[name][:SHARED_POINTS]])

    design.array.save(folder / "array.npz")
    np.savez(folder / "exact_points.npz", **points)
    np.savez(folder / "far_points.npz", **far)
    summary = {
        "injected": design.injected,
        "pulsars": len(design.array.names),
        "orf": design.orf,
        "bins": design.bins,
        "rho_prior": design.rho_prior,
        "models": answers,
    }
    write_json(folder / "answers.json", summary)


def simulate_case(case: CaseId, *, out: Path, real: ps.PulsarArray | None) -> Path:
    """Make whatever is missing of one case, and return its folder."""
    folder = out / case.name
    if (folder / "answers.json").exists():
        return folder
    start = time.process_time()
    folder.mkdir(parents=True, exist_ok=True)
    # BLAS's own threads would make the rounding depend on the number of cores.
    with threadpool_limits(1):
        design = draw_design(FAMILIES[case.family], case.number, real)
        if not (folder / "chain.core").exists():
            sample_chain(folder / "chain.core", design, case.seed)
        write_answers(folder, design, case.seed)
    print(f"{folder}: {time.process_time() - start:.0f} core-seconds", flush=True)
    return folder


def map_on_processes(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return the function's value for each item, in order, with one process for each core."""
    if count_cores() == 1:
        return [function(item) for item in items]
    with ProcessPoolExecutor(count_cores(), multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(function, items))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--family", choices=FAMILIES, nargs="+", default=["curn"])
    parser.add_argument("--numbers", type=int, nargs=2, required=True, metavar=("FIRST", "STOP"))
    parser.add_argument("--array", type=Path, help="an array file of real pulsars, in 30 bins")
    args = parser.parse_args()
    real = ps.PulsarArray.load(args.array) if args.array else None
    cases = [CaseId(family, number) for family in args.family for number in range(*args.numbers)]
    map_on_processes(partial(simulate_case, out=args.out, real=real), cases)


if __name__ == "__main__":
    main()
