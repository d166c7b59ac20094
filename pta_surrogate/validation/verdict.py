"""The result of ``validate``: its figures, and what they mean in plain words."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pta_surrogate._util.display import Table, as_html, as_text
from pta_surrogate._util.files import PathLike, write_json
from pta_surrogate._util.flags import json_as_shown
from pta_surrogate._version import __version__
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.faults import name_bins
from pta_surrogate.evidence.provenance import Provenance
from pta_surrogate.surrogate.record import FitRecord
from pta_surrogate.timing.dropped_noise import dropped_noise_faults
from pta_surrogate.validation.classifier import Accuracy
from pta_surrogate.validation.residuals import Distances, Spearman

JSON_VERSION = 1
CLOSE = 0.52
"""An accuracy up to this passes, as does one within ``_ERRORS`` errors of 0.5."""
_ERRORS = 3.0
_AGAINST = {
    "halves": ("its own other half", "near 0.5, if the chain has converged"),
    "saved": ("the surrogate", f"up to {CLOSE}"),
    "refitted": ("refits that never saw the tested rows", f"up to {CLOSE}"),
    "shuffled": ("itself, with each bin shuffled", "higher: no correlations"),
    "uniform": ("uniform draws", "near 1: nothing right"),
}
SCOPE = (
    "These checks reach only as far as the chain does. Beyond it, heed each Bayes factor's error "
    "and its trusted flag."
)


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Attributes:
    surrogate: what it was fitted to, and how.
    chain: the rows that it was tested on.
    draws: (draws, bins) from the surrogate's posterior.
    accuracies: the classifier's, between the chain and each other set.
    """

    surrogate: FitRecord
    chain: FreeSpectrumChain
    draws: np.ndarray
    accuracies: dict[str, Accuracy]
    spearman: Spearman
    marginals: Distances
    seed: int
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def c2st(self) -> dict[str, Accuracy]:
        """The paper's four. ``flow`` is the worse of the surrogate's and its refits'."""
        held = self.accuracies
        flow = max((held[k] for k in ("saved", "refitted") if k in held), key=lambda a: a.value)
        return {k: held.get(k, flow) for k in ("halves", "flow", "shuffled", "uniform")}

    @property
    def faults(self) -> list[str]:
        """Each check that the surrogate fails."""
        found, flow, spearman = [], self.c2st["flow"], self.spearman
        if _is_told_apart(flow):
            found.append(
                f"A classifier tells it from the chain {flow.value:.0%} of the time, where chance "
                "gives 50%."
            )
        if not spearman.passes:
            worst = "".join(f", most between bins {i} and {j}" for i, j in spearman.pairs_off[:1])
            found.append(f"Its correlations are not the chain's{worst}.")
        if len(off := self.marginals.bins_off):
            found.append(f"Its marginal is not the chain's in {name_bins(off)}.")
        return found

    @property
    def doubts(self) -> list[str]:
        """Why a pass would mean little."""
        found, c2st = list(self.chain.warnings), self.c2st
        if _is_told_apart(c2st["halves"]):
            found.append(
                f"A classifier tells the chain's halves apart {c2st['halves'].value:.0%} of the "
                "time, so it may not have converged. Run it for longer, or drop more with --burn."
            )
        if not _is_told_apart(c2st["uniform"]):
            found.append("The classifier cannot tell the chain even from uniform draws.")
        return found

    @property
    def passed(self) -> bool:
        return not self.faults and not self.doubts

    @property
    def verdict(self) -> str:
        if self.faults:
            fix = "Do not use it for this chain."
            return " ".join(["The surrogate fails.", *self.faults, fix])
        if self.doubts:
            return "No check fails, but the chain is too poor to vouch for the surrogate."
        return "The surrogate passes: its draws match the chain in every check."

    @property
    def notes(self) -> list[str]:
        blind = (
            "The classifier cannot see this chain's correlations, so only the Spearman residuals "
            "test those."
        )
        shuffled = self.c2st["shuffled"]
        dropped = dropped_noise_faults(self.surrogate.dropped_noise)
        return [
            *self.doubts,
            *dropped,
            *[blind] * (shuffled.value < 0.5 + 2 * shuffled.error),
            SCOPE,
        ]

    @property
    def description(self) -> str:
        whose = "its own chain" if self.chain is self.surrogate.chain else "a chain it never saw"
        return (
            f"A surrogate of {self.chain.bins} bins with {self.surrogate.tails} tails, against "
            f"{self.chain.samples} samples of {whose}."
        )

    def tables(self) -> list[Table]:
        accuracies = [
            [words, f"{held.value:.3f} ± {held.error:.3f}", expected]
            for name, (words, expected) in _AGAINST.items()
            if (held := self.accuracies.get(name))
        ]
        spearman, marginals = self.spearman, self.marginals
        residual = [f"{spearman.rms:.3f}", f"{spearman.noise_rms:.3f}", _word(spearman.passes)]
        columns = self.chain.effective_samples, marginals.value, marginals.allowed
        bins = [
            [str(i + 1), f"{effective:.0f}", f"{gap:.3f}", f"{most:.3f}", _word(gap <= most)]
            for i, (effective, gap, most) in enumerate(zip(*columns, strict=True))
        ]
        return [
            Table(
                "Classifier two-sample test",
                ["the chain against", "accuracy", "expected"],
                accuracies,
            ),
            Table(
                "Spearman correlations, surrogate less chain",
                ["RMS", "sampling noise", "passes"],
                [residual],
            ),
            Table(
                "Marginals",
                ["bin", "effective samples", "largest gap in the CDF", "allowed", "passes"],
                bins,
            ),
        ]

    def to_dict(self) -> dict[str, Any]:
        accuracies = self.c2st | self.accuracies
        return {
            "format_version": JSON_VERSION,
            "written_by": __version__,
            "passed": self.passed,
            "verdict": self.verdict,
            "faults": self.faults,
            "notes": self.notes,
            "c2st": {name: held.value for name, held in accuracies.items()},
            "c2st_errors": {name: held.error for name, held in accuracies.items()},
            "spearman_rms": self.spearman.rms,
            "spearman_noise": self.spearman.noise_rms,
            "spearman_residuals": self.spearman.residual.tolist(),
            "marginal_distances": self.marginals.value.tolist(),
            "effective_samples": self.chain.effective_samples.tolist(),
            "samples": self.chain.samples,
            "seed": self.seed,
        }

    def to_json(self, path: PathLike) -> None:
        write_json(path, json_as_shown(self.to_dict()))

    def _blocks(self) -> list[Table | str]:
        return [self.description, *self.tables(), *self.notes, self.verdict]

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


def _is_told_apart(found: Accuracy) -> bool:
    return found.value > max(CLOSE, 0.5 + _ERRORS * found.error)


def _word(passes: bool) -> str:
    return "yes" if passes else "NO"
