"""Make the package's calibration from scratch: simulate the cases, and fit every constant to them.

    python benchmarks/calibrate.py WORK ARRAY.npz [--output FILE]

ARRAY is the 60 real pulsars of the reference data, ng15/fourier_array.npz. WORK keeps the cases and
their fits, so a stopped run goes on where it was. The work is shared among all cores, and the
result does not depend on their number. By default it replaces surrogate/calibration.json.

Every third case goes in WORK/held_out, and enters no constant: give that folder to accuracy.py.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from calibrate_error import (
    NEUTRAL_ERROR,
    NEUTRAL_MARGINALS,
    against_first,
    fit_error,
    fit_marginals_error,
    fit_small_array_factor,
    score_chain,
    score_marginals,
    standard_errors,
)
from calibrate_value import (
    NEUTRAL_ABSORPTION,
    NEUTRAL_MODES,
    VARIANTS,
    ValueFit,
    linearise,
    rounded,
)
from case_design import FAMILIES
from cases import Arrays, Case, kept_result, stack
from simulate_cases import CaseId, map_on_processes, simulate_case

import pta_surrogate as ps
from pta_surrogate import surrogate
from pta_surrogate._util.files import write_json
from pta_surrogate.surrogate.calibration import SMALL_RANK, Calibration, ChainConstants

VERSION = 2
"""Raise it with any change that gives other constants."""

CASE_COUNTS = {
    "curn": 39,
    "curn_small": 9,
    "curn_30": 6,
    "curn_dm": 7,
    "curn_real": 5,
    "hd": 19,
    "hd_small": 9,
    "hd_30": 6,
    "hd_dm": 6,
    "hd_real": 3,
}
"""Each family's cases are numbered from 0."""

SMALL_CASES = [
    *(CaseId("curn_small", number) for number in range(50, 62)),
    *(CaseId("hd_small", number) for number in range(50, 56)),
]
"""Small arrays are cheap, so these are added for ``small_array_factor`` alone."""

HELD_OUT_STRIDE = 3
PASSES = 3
FOLDS = 5  # of the cross-validation that the errors are fitted on
MARGINALS_STRIDE = 3  # one case in this many is also turned into a Ceffyl folder

NEUTRAL_CHAIN = ChainConstants(absorption=NEUTRAL_ABSORPTION, error=NEUTRAL_ERROR)
NEUTRAL = Calibration(
    version=VERSION,
    made_by=(),
    smallest_rank=min(family.pulsars[0] for family in FAMILIES.values()),
    max_rise=0.5,
    small_array_factor=1.0,
    modes=NEUTRAL_MODES,
    with_red_noise=NEUTRAL_CHAIN,
    without_red_noise=NEUTRAL_CHAIN,
    marginals=NEUTRAL_MARGINALS,
)


def is_held_out(case: CaseId) -> bool:
    return case.number % HELD_OUT_STRIDE == HELD_OUT_STRIDE - 1


def simulate(case: CaseId, *, work: Path, real: ps.PulsarArray) -> Path:
    out = work / ("held_out" if is_held_out(case) else "fitted")
    return simulate_case(case, out=out, real=real)


def _kept_result(job: tuple[Callable[[Case, Calibration], Arrays], Case, Calibration]) -> Arrays:
    return kept_result(*job)


def on_each(
    work: Callable[[Case, Calibration], Arrays],
    cases: Sequence[Case],
    calibrations: Sequence[Calibration],
) -> Arrays:
    """Return the stacked results of each case under its own calibration, using all cores."""
    jobs = [(work, *pair) for pair in zip(cases, calibrations, strict=True)]
    return stack(map_on_processes(_kept_result, jobs))


def calibrate_value(cases: list[Case]) -> tuple[Calibration, list[Calibration]]:
    """Return the value's constants; and for each case, those that were fitted without its fold."""
    calibration = NEUTRAL
    for number in range(1, PASSES + 1):
        fit = ValueFit(on_each(linearise, cases, [calibration] * len(cases)), calibration)
        calibration, loss = fit.solve(np.ones(len(cases), bool))
        print(f"Pass {number}: loss {loss.mean(axis=0).round(3)}", flush=True)
    folds = np.arange(len(cases)) % FOLDS
    without_fold = [fit.solve(folds != fold)[0] for fold in range(FOLDS)]
    return calibration, [without_fold[fold] for fold in folds]


def calibrate_error(
    cases: list[Case], calibration: Calibration, unseen: list[Calibration]
) -> Calibration:
    """Add the error's constants. ``unseen`` has, for each case, a value fitted without it."""
    scores = on_each(score_chain, cases, unseen)
    for index, variant in enumerate(VARIANTS):
        own = {key: values[:, index] for key, values in scores.items()}
        error = fit_error(own, calibration)
        calibration = replace(
            calibration, **{variant: replace(getattr(calibration, variant), error=error)}
        )
        print_coverage(variant, own, standard_errors(own, calibration, error))

    scores = on_each(score_marginals, cases[::MARGINALS_STRIDE], unseen[::MARGINALS_STRIDE])
    calibration = replace(calibration, marginals=fit_marginals_error(scores, calibration))
    error = calibration.without_red_noise.error
    print_coverage(
        "marginals", scores, standard_errors(scores, calibration, error, are_marginals=True)
    )
    return calibration


def widen_for_small_arrays(
    calibration: Calibration, cases: list[Case], unseen: list[Calibration]
) -> Calibration:
    """Add the factor for small arrays, from those among these cases."""
    scores = on_each(score_chain, cases, unseen)
    is_small = scores["traits"][:, 0, 0] <= SMALL_RANK
    small = {key: values[is_small, 0] for key, values in scores.items()}
    factor = fit_small_array_factor(small, calibration)
    calibration = replace(calibration, small_array_factor=factor)
    errors = standard_errors(small, calibration, calibration.with_red_noise.error)
    print_coverage("small arrays", small, errors)
    return calibration


def print_coverage(name: str, scores: Arrays, errors: np.ndarray) -> None:
    miss = np.abs(against_first(scores["miss"]))
    print(
        f"{name}: {miss.size} cross-validated Bayes factors miss by "
        f"{np.sqrt(np.mean(miss**2)) / np.log(10):.2f} RMS and {np.median(miss) / np.log(10):.2f} "
        f"at the median, in log10; {np.mean(miss <= 2 * errors):.1%} are within 2 errors",
        flush=True,
    )


def describe(real: ps.PulsarArray, fitted: int) -> tuple[str, ...]:
    """Return the calibration's ``made_by``."""
    families = [
        f"Family {name}: numbers 0 to {count - 1}, seeded with [{FAMILIES[name].stream}, number]."
        for name, count in CASE_COUNTS.items()
    ]
    return (
        f"python benchmarks/calibrate.py WORK ARRAY, whose checksum is {real.digest[:12]}.",
        *families,
        f"Of these {sum(CASE_COUNTS.values())} cases, every third of each family is held out, and "
        f"{fitted} are fitted, in {PASSES} passes.",
        f"The errors are fitted on a {FOLDS}-fold cross-validation, and those of marginals on one "
        f"fitted case in {MARGINALS_STRIDE}.",
        f"The factor for small arrays also uses {', '.join(case.name for case in SMALL_CASES)}.",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("array", type=Path)
    shipped = Path(surrogate.__file__).with_name("calibration.json")
    parser.add_argument("--output", type=Path, default=shipped)
    args = parser.parse_args()

    real = ps.PulsarArray.load(args.array)
    ids = [CaseId(name, number) for name, count in CASE_COUNTS.items() for number in range(count)]
    folders = map_on_processes(partial(simulate, work=args.work, real=real), ids)
    cases = [
        Case.in_folder(folder)
        for case, folder in zip(ids, folders, strict=True)
        if not is_held_out(case)
    ]
    value, unseen = calibrate_value(cases)
    calibration = calibrate_error(cases, value, unseen)

    simulate_small = partial(simulate_case, out=args.work / "fitted", real=real)
    small = [Case.in_folder(folder) for folder in map_on_processes(simulate_small, SMALL_CASES)]
    calibration = widen_for_small_arrays(calibration, cases + small, unseen + [value] * len(small))
    calibration = replace(calibration, made_by=describe(real, len(cases)))
    write_json(args.output, rounded(calibration).to_dict())


if __name__ == "__main__":
    main()
