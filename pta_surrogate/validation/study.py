"""``SimulationStudy``: a study's realisations, and what they add up to."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pta_surrogate._util.display import Table, as_html, as_text
from pta_surrogate._util.files import PathLike, expand_path, write_json
from pta_surrogate._util.flags import json_as_shown
from pta_surrogate._version import __version__
from pta_surrogate.evidence.provenance import Provenance
from pta_surrogate.validation import statistics, store

JSON_VERSION = 1
TAILS = {"analytic": "chain alone", "measured": "measured tails", "constant": "constant tails"}
"""The surrogates that each realisation is scored on."""


class Calibration(NamedTuple):
    """For one parameter: the ECDF of the injected value's quantile, surrogate less exact."""

    model: str
    parameter: str
    realisations: int
    differences: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class SimulationStudy:
    """``run_study`` and ``load`` build one.

    Attributes:
        design: what the study held fixed, as in its ``study.json``.
        rows: one for each realisation, as in its ``realisations.csv``.
        failures: why each realisation that failed in the last run did so.
    """

    design: dict[str, Any]
    rows: list[store.Row]
    failures: dict[str, str] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)

    @classmethod
    def load(cls, path: PathLike) -> "SimulationStudy":
        """From a study's folder, finished or not."""
        folder = expand_path(path)
        return cls(store.read_design(folder), store.in_order(store.read_rows(folder)))

    @property
    def names(self) -> list[str]:
        """The two models. A Bayes factor is that of the first over the second."""
        return [model["name"] for model in self.design["models"]]

    @property
    def dropped_noise(self) -> tuple[str, ...]:
        """The noise that the pulsars' source names and the simulated data do not have."""
        return tuple(self.design.get("dropped_noise", ()))

    def column(self, name: str) -> np.ndarray:
        """NaN where a realisation has no such value."""
        return np.array([row.get(name, np.nan) for row in self.rows])

    def roc(self, method: str) -> tuple[np.ndarray, np.ndarray, float] | None:
        """With the first model's injections as the positives; None until both models have one."""
        is_first = self.column("model") == 0
        if is_first.all() or not is_first.any():
            return None
        return statistics.roc(self.column(f"{method}_log10_bf"), is_first)

    @cached_property
    def calibrations(self) -> list[Calibration]:
        found = []
        for which, model in enumerate(self.design["models"]):
            for name in model["parameters"]:
                exact = self.column(f"exact_quantile_{name}")
                if (held := self._is_exact & (self.column("model") == which) & (exact >= 0)).any():
                    ours = {tails: self.column(f"{tails}_quantile_{name}")[held] for tails in TAILS}
                    gaps = {k: statistics.ecdf_difference(v, exact[held]) for k, v in ours.items()}
                    found.append(Calibration(model["name"], name, int(held.sum()), gaps))
        return found

    @cached_property
    def methods(self) -> dict[str, dict[str, Any]]:
        """The figures of each kind of tails."""
        found, known = {}, self._is_exact
        for tails in TAILS:
            value, error, trusted = (
                self.column(f"{tails}_{what}") for what in ("log10_bf", "error", "trusted")
            )
            miss = value - self.column("exact_log10_bf")
            error = np.hypot(error, self.column("exact_error"))
            found[tails] = {
                "auc": self._auc(tails),
                **statistics.misses(miss[known], error[known], trusted[known] == 1),
                "largest_log10_bf": float(np.abs(value).max(initial=0)),
            }
        return found

    @property
    def description(self) -> str:
        design, counts = self.design, [int(np.sum(self.column("model") == m)) for m in (0, 1)]
        return (
            f"Realisations: {counts[0]} of {self.names[0]} and {counts[1]} of {self.names[1]}, on "
            f"{len(design['pulsars'])} pulsars, in {design['bins']} bins, with chains of "
            f"{design['samples']} samples."
        )

    @property
    def answer(self) -> str:
        if not self.dropped_noise:
            return self._finding
        return (
            f"{self._finding} The pulsars have noise that was left out "
            f"({', '.join(self.dropped_noise)}), so these figures hold for the simulated data, and "
            "are not trusted for the real array."
        )

    @property
    def _finding(self) -> str:
        if (exact := self._auc("exact")) is None:
            return "The study has no realisation of one of its models yet."
        alone = self.methods["analytic"]
        return (
            f"From the chain alone, the surrogate tells {self.names[0]} from {self.names[1]} with "
            f"an AUC of {alone['auc']:.3f}, where exact evidences give {exact:.3f}. "
            f"{_shown(alone['within_2_errors'], '.0%')} of the exact Bayes factors lie within two "
            "of its errors."
        )

    @property
    def notes(self) -> list[str]:
        unsure, exact = int(np.sum(~self._is_exact)), self.column("exact_log10_bf")
        notes = {
            "With under 20 realisations of each model, these figures are rough.": len(exact) < 40,
            f"In {unsure} realisations an exact evidence did not converge. They count in the AUC "
            "alone.": unsure,
            f"The largest exact |log10 BF| is {np.abs(exact).max(initial=0):.1f}. A realisation "
            f"took {self._seconds:.0f} s of processor time, on average.": len(exact),
        }
        failed = [f"{name} failed, and is left out. {why}" for name, why in self.failures.items()]
        return [*failed, *(note for note, applies in notes.items() if applies)]

    def tables(self) -> list[Table]:
        shown = {
            "auc": ("AUC", ".4f"),
            "residual_mean": ("mean miss", "+.2f"),
            "residual_sd": ("sd of the miss", ".2f"),
            "median_distance": ("median distance", ".2f"),
            "within_2_errors": ("within 2 errors", ".0%"),
            "trusted": ("trusted", ".0%"),
            "residual_sd_trusted": ("sd of the trusted", ".2f"),
            "confident_misses": ("trusted, yet beyond 3 errors + 0.2", "d"),
            "largest_log10_bf": ("largest |log10 BF|", ".1f"),
        }
        figures = [
            [words, *(_shown(method[key], form) for method in self.methods.values())]
            for key, (words, form) in shown.items()
        ]
        bands = [
            [
                f"{entry['model']}: {entry['parameter']}",
                *(f"{sigma}σ" if sigma else "NONE" for sigma in entry["band"].values()),
            ]
            for entry in self._bands()
        ]
        return [
            Table(
                "log10 Bayes factors against the exact ones", ["figure", *TAILS.values()], figures
            ),
            Table(
                "The narrowest band that holds each P-P difference",
                ["parameter", *TAILS.values()],
                bands,
            ),
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": JSON_VERSION,
            "written_by": __version__,
            "models": self.names,
            "realisations": len(self.rows),
            "auc": self._auc("analytic"),
            "auc_exact": self._auc("exact"),
            "tails": self.methods,
            "calibration": self._bands(),
            "exact_not_converged": int(np.sum(~self._is_exact)),
            "seconds_each": self._seconds,
            "failures": dict(self.failures),
            "dropped_noise": list(self.dropped_noise),
        }

    def to_json(self, path: PathLike) -> None:
        write_json(path, json_as_shown(self.to_dict()))

    @property
    def _is_exact(self) -> np.ndarray:
        return np.asarray(self.column("exact_trusted") == 1)

    @property
    def _seconds(self) -> float:
        return float(self.column("seconds").sum() / max(len(self.rows), 1))

    def _auc(self, method: str) -> float | None:
        curve = self.roc(method)
        return None if curve is None else curve[2]

    def _bands(self) -> list[dict[str, Any]]:
        return [
            {
                "model": model,
                "parameter": name,
                "band": {k: statistics.narrowest_band(gap, count) for k, gap in gaps.items()},
            }
            for model, name, count, gaps in self.calibrations
        ]

    def _blocks(self) -> list[Table | str]:
        return [self.description, *self.tables(), *self.notes, self.answer]

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
