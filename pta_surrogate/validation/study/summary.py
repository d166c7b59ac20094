"""``SimulationStudy`` holds a study's realisations, and says what they add up to."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pta_surrogate._util.display import Block, Table, as_html, as_text
from pta_surrogate._util.files import PathLike, expand_path, write_json
from pta_surrogate._util.flags import json_as_shown
from pta_surrogate._version import __version__
from pta_surrogate.evidence.provenance import Provenance
from pta_surrogate.orfs import ORF_LABELS
from pta_surrogate.validation.study import statistics, store

JSON_VERSION = 1
SURROGATE_LABELS = {
    "analytic": "chain alone",
    "measured": "measured tails",
    "constant": "constant tails",
}
"""The words for each of ``store.SURROGATE_METHODS``."""

_FEW_REALISATIONS = 20
"""With fewer of each model than this, the output says that its numbers are rough."""


class _Statistic(NamedTuple):
    """How one row of the table of Bayes factors is shown."""

    label: str
    number_format: str


_STATISTICS = {
    "auc": _Statistic("area under the ROC curve (AUC)", ".4f"),
    "residual_mean": _Statistic("mean residual", "+.2f"),
    "residual_sd": _Statistic("sd of the residuals", ".2f"),
    "median_distance": _Statistic("median |residual|", ".2f"),
    "within_2_errors": _Statistic("within 2 errors", ".0%"),
    "trusted": _Statistic("trusted", ".0%"),
    "residual_sd_trusted": _Statistic("sd of the trusted values' residuals", ".2f"),
    "confident_misses": _Statistic("trusted, but off by over 3 errors + 0.2", "d"),
    "largest_log10_bf": _Statistic("largest |log10 BF|", ".1f"),
}


class Calibration(NamedTuple):
    """The P-P differences of one parameter.

    Attributes:
        model: the injected model's name.
        parameter: the parameter's name.
        realisations: the number that the differences rest on.
        differences: for each kind of tails, the ECDF of the injected value's posterior quantile,
            surrogate minus exact, at ``statistics.CREDIBLE_LEVELS``.
    """

    model: str
    parameter: str
    realisations: int
    differences: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class SimulationStudy:
    """The result of an injection-and-recovery study. ``run_study`` and ``load`` make one.

    Attributes:
        design: what the study kept fixed, as in its ``study.json``.
        rows: one for each realisation, as in its ``realisations.csv``.
        failures: the reason for each realisation that failed in the last run.
        provenance: the command, the input files and the libraries' versions.
    """

    design: dict[str, Any]
    rows: list[store.Row]
    failures: dict[str, str] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)

    @classmethod
    def load(cls, path: PathLike) -> "SimulationStudy":
        """Read a study from its folder, whether or not it has finished."""
        folder = expand_path(path)
        return cls(design=store.read_design(folder), rows=store.sort_rows(store.read_rows(folder)))

    @property
    def names(self) -> list[str]:
        """The names of the two models. A Bayes factor is that of the first over the second."""
        return [model["name"] for model in self.design["models"]]

    @property
    def dropped_noise(self) -> tuple[str, ...]:
        """The noise that the pulsars' source names and the simulated data do not have."""
        return tuple(self.design.get("dropped_noise", ()))

    @property
    def orf(self) -> str:
        """The ORF that the simulated data were analysed under."""
        return str(self.design.get("orf", "curn"))

    def column(self, name: str) -> np.ndarray:
        """Return one column of the table, with NaN where a realisation has no such value."""
        return np.array([row.get(name, np.nan) for row in self.rows])

    def roc(self, method: str) -> statistics.RocCurve | None:
        """Return a method's ROC, with the first model's injections as the positives.

        It is None until both models have a realisation.
        """
        is_first_model = self.column("model") == 0
        if is_first_model.all() or not is_first_model.any():
            return None
        return statistics.roc_curve(self.column(f"{method}_log10_bf"), is_first_model)

    @cached_property
    def calibrations(self) -> list[Calibration]:
        """The P-P differences of each parameter that was both injected and fitted."""
        calibrations = []
        for model_index, model in enumerate(self.design["models"]):
            is_usable = self._exact_converged & (self.column("model") == model_index)
            for parameter in model["parameters"]:
                exact = self.column(f"exact_quantile_{parameter}")
                is_used = is_usable & (exact >= 0)  # false for NaN, where there is no quantile
                if not is_used.any():
                    continue
                differences = {}
                for method in store.SURROGATE_METHODS:
                    quantiles = self.column(f"{method}_quantile_{parameter}")[is_used]
                    differences[method] = statistics.ecdf_difference(quantiles, exact[is_used])
                calibrations.append(
                    Calibration(
                        model=model["name"],
                        parameter=parameter,
                        realisations=int(is_used.sum()),
                        differences=differences,
                    )
                )
        return calibrations

    @cached_property
    def methods(self) -> dict[str, dict[str, Any]]:
        """The statistics of the Bayes factors, for each kind of tails."""
        return {method: self._statistics_of(method) for method in store.SURROGATE_METHODS}

    @property
    def description(self) -> str:
        """A sentence that says what was simulated."""
        design = self.design
        first, second = self.names
        injected = self.column("model")
        return (
            f"Realisations: {np.sum(injected == 0)} of {first} and {np.sum(injected == 1)} of "
            f"{second}, on {len(design['pulsars'])} pulsars, in {design['bins']} bins, with chains "
            f"of {design['samples']} samples. The analysis is {ORF_LABELS[self.orf]}."
        )

    @property
    def answer(self) -> str:
        """The result, in a sentence or two."""
        if not self.dropped_noise:
            return self._finding()
        return (
            f"{self._finding()} The pulsars have noise that was left out "
            f"({', '.join(self.dropped_noise)}), so these numbers hold for the simulated data, and "
            "are not trusted for the real array."
        )

    @property
    def notes(self) -> list[str]:
        """What to bear in mind when reading the tables."""
        notes = [f"{name} failed, and is left out. {why}" for name, why in self.failures.items()]
        if len(self.rows) < 2 * _FEW_REALISATIONS:
            notes.append(
                f"With fewer than {_FEW_REALISATIONS} realisations of each model, these numbers "
                "are rough."
            )
        if self.design.get("node_counts"):
            notes.append(
                "The pulsars' noise was integrated out when they were compressed. So each "
                "realisation draws it again only in the array's frequency bins, and keeps the rest "
                "of the real data."
            )
        not_converged = int(np.sum(~self._exact_converged))
        if not_converged:
            notes.append(
                f"An exact evidence did not converge in {not_converged} of the realisations. Those "
                "count only in the AUC."
            )
        if self.rows:
            largest = np.abs(self.column("exact_log10_bf")).max()
            notes.append(
                f"The largest exact |log10 BF| is {largest:.1f}. A realisation took "
                f"{self._mean_seconds:.0f} s of processor time, on average."
            )
        return notes

    def tables(self) -> list[Table]:
        """Return the table of the Bayes factors' residuals, and that of the P-P differences."""
        return [self._residual_table(), self._calibration_table()]

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as plain data, as ``to_json`` writes it."""
        return {
            "format_version": JSON_VERSION,
            "written_by": __version__,
            "models": self.names,
            "orf": self.orf,
            "realisations": len(self.rows),
            "auc": self._auc("analytic"),
            "auc_exact": self._auc(store.EXACT),
            "tails": self.methods,
            "calibration": [
                {"model": entry.model, "parameter": entry.parameter, "band": _bands_of(entry)}
                for entry in self.calibrations
            ],
            "exact_not_converged": int(np.sum(~self._exact_converged)),
            "seconds_each": self._mean_seconds,
            "failures": dict(self.failures),
            "dropped_noise": list(self.dropped_noise),
        }

    def to_json(self, path: PathLike) -> None:
        """Write the summary as JSON."""
        write_json(path, json_as_shown(self.to_dict()))

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _blocks(self) -> list[Block]:
        return [self.description, *self.tables(), *self.notes, self.answer]

    @property
    def _exact_converged(self) -> np.ndarray:
        return np.asarray(self.column("exact_trusted") == 1)

    @property
    def _mean_seconds(self) -> float:
        return float(self.column("seconds").sum() / max(len(self.rows), 1))

    def _auc(self, method: str) -> float | None:
        curve = self.roc(method)
        return None if curve is None else curve.auc

    def _statistics_of(self, method: str) -> dict[str, Any]:
        log10_bf = self.column(f"{method}_log10_bf")
        residual = log10_bf - self.column("exact_log10_bf")
        error = np.hypot(self.column(f"{method}_error"), self.column("exact_error"))
        is_trusted = self.column(f"{method}_trusted") == 1
        is_used = self._exact_converged
        return {
            "auc": self._auc(method),
            **statistics.summarise_residuals(
                residual=residual[is_used], error=error[is_used], is_trusted=is_trusted[is_used]
            ),
            "largest_log10_bf": float(np.abs(log10_bf).max(initial=0)),
        }

    def _finding(self) -> str:
        exact_auc = self._auc(store.EXACT)
        if exact_auc is None:
            return "The study has no realisation of one of its models yet."
        first, second = self.names
        chain_alone = self.methods["analytic"]
        finding = (
            f"From the chain alone, the surrogate tells {first} from {second} with an AUC of "
            f"{chain_alone['auc']:.3f}, where exact evidences give {exact_auc:.3f}."
        )
        coverage = chain_alone["within_2_errors"]
        if coverage is None:  # no exact evidence converged
            return finding
        return (
            f"{finding} Its Bayes factor is within 2 errors of the exact one in {coverage:.0%} of "
            "the realisations."
        )

    def _residual_table(self) -> Table:
        rows = []
        for key, statistic in _STATISTICS.items():
            values = [method[key] for method in self.methods.values()]
            cells = ["-" if x is None else format(x, statistic.number_format) for x in values]
            rows.append([statistic.label, *cells])
        title = "Bayes factors; a residual is the surrogate's log10 BF minus the exact one"
        return Table(title, ["statistic", *SURROGATE_LABELS.values()], rows)

    def _calibration_table(self) -> Table:
        rows = []
        for entry in self.calibrations:
            cells = [f"{sigma}σ" if sigma else "NONE" for sigma in _bands_of(entry).values()]
            rows.append([f"{entry.model}: {entry.parameter}", *cells])
        title = "Posteriors; the narrowest band that holds each P-P difference from the exact ones"
        return Table(title, ["parameter", *SURROGATE_LABELS.values()], rows)


def _bands_of(calibration: Calibration) -> dict[str, int | None]:
    """Return, for each kind of tails, the σ of the narrowest band that holds its difference."""
    bands = statistics.simultaneous_bands(calibration.realisations)
    return {
        method: statistics.narrowest_band(difference, bands)
        for method, difference in calibration.differences.items()
    }
