"""The result of ``validate``: its numbers, and what they mean in plain words."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pta_surrogate._util.display import Block, Table, as_html, as_text
from pta_surrogate._util.files import PathLike, write_json
from pta_surrogate._util.flags import json_as_shown
from pta_surrogate._version import __version__
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.quality.faults import name_bins
from pta_surrogate.evidence.provenance import Provenance
from pta_surrogate.surrogate.record import FitRecord
from pta_surrogate.timing.noise.dropped import dropped_noise_faults
from pta_surrogate.validation.classifier import Accuracy
from pta_surrogate.validation.residuals import MarginalDistances, SpearmanResiduals

JSON_VERSION = 1

_PASSING_ACCURACY = 0.52
_PASSING_ERRORS = 3.0
"""An accuracy passes if it is up to ``_PASSING_ACCURACY``, or within this many errors of 0.5."""
_SCOPE_NOTE = (
    "These checks cover only the range of the chain's samples. Outside that range, rely on each "
    "Bayes factor's error, and on whether it is marked as trusted."
)


class _ClassifierTest(NamedTuple):
    """The words for one row of the classifier's table."""

    other_set: str
    expected: str


_CLASSIFIER_TESTS = {
    "halves": _ClassifierTest("its own other half", "near 0.5, if the chain has converged"),
    "saved": _ClassifierTest("the surrogate", f"up to {_PASSING_ACCURACY}"),
    "refitted": _ClassifierTest("refits without the tested rows", f"up to {_PASSING_ACCURACY}"),
    "shuffled": _ClassifierTest(
        "itself, with each bin shuffled", "above 0.5, if the bins are correlated"
    ),
    "uniform": _ClassifierTest("uniform draws", "near 1, if the classifier works"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """How well a surrogate reproduces a chain. ``validate`` makes one; print it to read it.

    Attributes:
        surrogate: what the surrogate was fitted to, and how.
        chain: the samples that it was tested on.
        draws: (draws, bins) log10 ρ from the surrogate's posterior.
        accuracies: the classifier's accuracy between the chain and each other set: ``saved`` (the
            surrogate), ``refitted`` (its refits, if any were made), and the controls ``halves``,
            ``shuffled`` and ``uniform``.
        spearman: the rank correlations between bins.
        marginals: the Kolmogorov-Smirnov distance in each bin.
        seed: the seed of the checks.
        provenance: the command, the input files and the libraries' versions.
    """

    surrogate: FitRecord
    chain: FreeSpectrumChain
    draws: np.ndarray
    accuracies: dict[str, Accuracy]
    spearman: SpearmanResiduals
    marginals: MarginalDistances
    seed: int
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def c2st(self) -> dict[str, Accuracy]:
        """The paper's four classifier two-sample tests.

        ``flow`` is the worse of the surrogate's accuracy and that of its refits.
        """
        accuracies = self.accuracies
        of_surrogate = [accuracies[name] for name in ("saved", "refitted") if name in accuracies]
        return {
            "halves": accuracies["halves"],
            "flow": max(of_surrogate, key=lambda accuracy: accuracy.value),
            "shuffled": accuracies["shuffled"],
            "uniform": accuracies["uniform"],
        }

    @property
    def faults(self) -> list[str]:
        """A sentence for each check that the surrogate fails."""
        faults = []
        accuracy = self.c2st["flow"]
        if _tells_sets_apart(accuracy):
            faults.append(
                f"A classifier tells its draws from the chain's samples {accuracy.value:.0%} of "
                "the time, where chance gives 50%."
            )
        if not self.spearman.passes:
            fault = "Its correlations differ from the chain's"
            if self.spearman.pairs_off:
                first, second = self.spearman.pairs_off[0]
                fault += f", most between bins {first} and {second}"
            faults.append(f"{fault}.")
        failing_bins = self.marginals.bins_off
        if len(failing_bins):
            faults.append(f"Its marginal differs from the chain's in {name_bins(failing_bins)}.")
        return faults

    @property
    def doubts(self) -> list[str]:
        """A sentence for each problem with the chain itself, which makes a pass mean little."""
        problems = list(self.chain.warnings)
        halves = self.c2st["halves"]
        if _tells_sets_apart(halves):
            problems.append(
                f"A classifier tells the chain's halves apart {halves.value:.0%} of the time, so "
                "it may not have converged. Run it for longer, or drop more with `burn=`."
            )
        if not _tells_sets_apart(self.c2st["uniform"]):
            problems.append("The classifier cannot tell the chain even from uniform draws.")
        return problems

    @property
    def passed(self) -> bool:
        """Whether the surrogate passes every check, on a chain that is good enough to tell."""
        return not self.faults and not self.doubts

    @property
    def verdict(self) -> str:
        """The result, in a sentence or two."""
        if self.faults:
            return f"The surrogate fails. {' '.join(self.faults)} Do not use it for this chain."
        if self.doubts:
            return "No check fails, but the chain is too poor to show that the surrogate is right."
        return "The surrogate passes: its draws match the chain in every check."

    @property
    def notes(self) -> list[str]:
        """What to bear in mind when reading the verdict."""
        notes = [*self.doubts, *dropped_noise_faults(self.surrogate.dropped_noise)]
        shuffled = self.c2st["shuffled"]
        if shuffled.value < 0.5 + 2 * shuffled.error:
            notes.append(
                "The classifier detects no correlations between this chain's bins, so only the "
                "Spearman residuals test those."
            )
        return [*notes, _SCOPE_NOTE]

    @property
    def description(self) -> str:
        """A sentence that says what was tested against what."""
        if self.chain is self.surrogate.chain:
            source = "its own chain"
        else:
            source = "a chain that it was not fitted to"
        return (
            f"A surrogate of {self.chain.bins} bins with {self.surrogate.tails_kind.description}, "
            f"tested against {self.chain.samples} samples of {source}."
        )

    def tables(self) -> list[Table]:
        """Return the tables of the classifier, of the correlations and of the marginals."""
        return [self._classifier_table(), self._correlation_table(), self._marginal_table()]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, as ``to_json`` writes it."""
        accuracies = self.c2st | self.accuracies
        return {
            "format_version": JSON_VERSION,
            "written_by": __version__,
            "passed": self.passed,
            "verdict": self.verdict,
            "faults": self.faults,
            "notes": self.notes,
            "c2st": {name: accuracy.value for name, accuracy in accuracies.items()},
            "c2st_errors": {name: accuracy.error for name, accuracy in accuracies.items()},
            "spearman_rms": self.spearman.rms,
            "spearman_noise": self.spearman.noise_rms,
            "spearman_residuals": self.spearman.residual.tolist(),
            "marginal_distances": self.marginals.value.tolist(),
            "effective_samples": self.chain.effective_samples.tolist(),
            "samples": self.chain.samples,
            "seed": self.seed,
        }

    def to_json(self, path: PathLike) -> None:
        """Write the result as JSON."""
        write_json(path, json_as_shown(self.to_dict()))

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _blocks(self) -> list[Block]:
        return [self.description, *self.tables(), *self.notes, self.verdict]

    def _classifier_table(self) -> Table:
        rows = []
        for name, test in _CLASSIFIER_TESTS.items():
            if name in self.accuracies:
                accuracy = self.accuracies[name]
                measured = f"{accuracy.value:.3f} ± {accuracy.error:.3f}"
                rows.append([test.other_set, measured, test.expected])
        header = ["the chain against", "accuracy", "expected"]
        return Table("Classifier two-sample test", header, rows)

    def _correlation_table(self) -> Table:
        spearman = self.spearman
        row = [f"{spearman.rms:.3f}", f"{spearman.noise_rms:.3f}", _yes_or_no(spearman.passes)]
        header = ["RMS residual", "expected from sampling noise", "passes"]
        return Table("Spearman correlations between bins, surrogate minus chain", header, [row])

    def _marginal_table(self) -> Table:
        rows = []
        for index, effective_samples in enumerate(self.chain.effective_samples):
            distance = self.marginals.value[index]
            allowed = self.marginals.allowed[index]
            numbers = [f"{effective_samples:.0f}", f"{distance:.3f}", f"{allowed:.3f}"]
            rows.append([str(index + 1), *numbers, _yes_or_no(distance <= allowed)])
        header = ["bin", "effective samples", "KS distance", "allowed", "passes"]
        return Table("Marginals, by the Kolmogorov-Smirnov distance", header, rows)


def _tells_sets_apart(accuracy: Accuracy) -> bool:
    return accuracy.value > max(_PASSING_ACCURACY, 0.5 + _PASSING_ERRORS * accuracy.error)


def _yes_or_no(passes: bool) -> str:
    return "yes" if passes else "NO"
