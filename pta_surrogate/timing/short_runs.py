"""Short free-spectrum runs on the pulsars under each ORF, and the Bayes factors between them.

Much of the package imports this module. So it imports the ones that need numba only when they are
used, and a command that has no pulsars never waits for it.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.chains import RhoPrior
from pta_surrogate.orfs import FULL_RANK_ORFS, parse_orf
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.orf_bridge import bridge_runs
from pta_surrogate.timing.ratio_regression import MeasuredRatios
from pta_surrogate.timing.reweighting import MeanWeight, mean_weight

if TYPE_CHECKING:
    from pta_surrogate.timing.correlations.marginal import CorrelatedMarginalLikelihood
    from pta_surrogate.timing.gibbs import Draws
    from pta_surrogate.timing.marginal import MarginalLikelihood

# Each run gives a few hundred effective samples in its slowest bin.
_CHAINS = 2
_ROWS = 1250

_RATIO_POINTS = 96
"""The HD marginal is evaluated at this many of a short run's spectra: three of its blocks."""


@dataclass(eq=False, kw_only=True)
class ShortRuns:
    """The runs and the marginal likelihoods of one analysis. Each is made once, when first needed.

    Attributes:
        array: the pulsars, with their noise's priors.
        prior: the prior on ρ in all the bins of a run.
        bins: the number of those that the analysis's chain kept.
    """

    array: PulsarArray
    prior: RhoPrior
    bins: int
    _draws: dict[str, "Draws"] = field(default_factory=dict, repr=False)
    _ln_weights: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    _marginals: dict[str, "MarginalLikelihood"] = field(default_factory=dict, repr=False)
    _ratios: dict[str, MeasuredRatios] = field(default_factory=dict, repr=False)

    def marginal_under(self, orf: str) -> "MarginalLikelihood":
        """Return the exact likelihood under an ORF of full rank, in the chain's bins.

        All ORFs share one set of nodes.
        """
        from pta_surrogate.timing.correlations.marginal import CorrelatedMarginalLikelihood
        from pta_surrogate.timing.marginal import CurnMarginalLikelihood

        orf = parse_orf(orf)
        if "curn" not in self._marginals:
            self._marginals["curn"] = CurnMarginalLikelihood(self.array, self.bins)
        if orf not in self._marginals:
            curn = self._marginals["curn"]
            assert isinstance(curn, CurnMarginalLikelihood)
            self._marginals[orf] = CorrelatedMarginalLikelihood(curn, orf)
        return self._marginals[orf]

    def draws(self, orf: str, advance: Advance = no_progress) -> "Draws":
        """Return a short free-spectrum run on the pulsars, under an ORF of full rank."""
        from pta_surrogate.timing import gibbs

        if orf not in self._draws:
            # The seed is fixed, so that trying other seeds cannot get round a refusal. Each ORF has
            # its own, so that the runs' errors are independent.
            self._draws[orf] = gibbs.run(
                self.array,
                [self.prior] * _CHAINS,
                rows=_ROWS,
                rng=np.random.default_rng(FULL_RANK_ORFS.index(orf)),
                advance=advance,
                orf=orf,
            )
        return self._draws[orf]

    def spectra(self, orf: str) -> np.ndarray:
        """Return log10 ρ of the short run under an ORF, one chain after another: (rows, bins)."""
        return np.concatenate(self.draws(orf).log10_rho)

    def ln_weights(self, orf: str) -> np.ndarray:
        """Return ln(L / L_CURN) under an ORF at each row of the CURN run: (rows,)."""
        from pta_surrogate.timing.fixed_noise import FixedNoise

        log10_rho = self.spectra("curn")
        if orf == "curn":
            return np.zeros(len(log10_rho))
        noise = np.concatenate(self.draws("curn").noise)

        def ln_weight(row: int) -> float:
            pulsars = FixedNoise.at(self.array, noise[row], bins=log10_rho.shape[1])
            return pulsars.ln_ratio(log10_rho[row], orf)

        if orf not in self._ln_weights:
            self._ln_weights[orf] = np.array(map_on_all_cores(ln_weight, range(len(log10_rho))))
        return self._ln_weights[orf]

    def measured_ratios(self, orf: str) -> MeasuredRatios:
        """Return an ORF's run in the chain's bins, with ln(L_HD / L_CURN) at some of its rows."""
        if orf not in self._ratios:
            self._ratios[orf] = _measure_ratios(self._hd_marginal(), self.spectra(orf))
        return self._ratios[orf]

    def orf_factor(self, numerator: str, denominator: str) -> MeanWeight:
        """Return the Bayes factor between the free spectra under two ORFs, in all the run's bins.

        HD and CURN are joined by bridge sampling. A singular ORF is reweighted from CURN.
        """
        if numerator == denominator:
            rows = _CHAINS * _ROWS
            return MeanWeight(ln_value=0.0, error=0.0, effective_samples=rows)
        if "hd" not in (numerator, denominator):
            return mean_weight(self.ln_weights(numerator), self.ln_weights(denominator))
        if denominator == "hd":
            inverse = self.orf_factor("hd", numerator)
            return inverse._replace(ln_value=-inverse.ln_value)
        over_curn = self._hd_over_curn
        from_curn = self.orf_factor("curn", denominator)
        return MeanWeight(
            ln_value=over_curn.ln_value + from_curn.ln_value,
            error=over_curn.error + from_curn.error,  # they share the CURN run
            effective_samples=min(over_curn.effective_samples, from_curn.effective_samples),
        )

    def _hd_marginal(self) -> "CorrelatedMarginalLikelihood":
        return cast("CorrelatedMarginalLikelihood", self.marginal_under("hd"))

    @cached_property
    def _hd_over_curn(self) -> MeanWeight:
        from pta_surrogate.timing.correlations.marginal import CorrelatedMarginalLikelihood
        from pta_surrogate.timing.marginal import CurnMarginalLikelihood

        run_bins = len(self.prior.low)
        if run_bins == self.bins:
            hd = self._hd_marginal()
            runs = {orf: self.measured_ratios(orf) for orf in ("curn", "hd")}
        else:
            # The bins that the chain did not keep are part of both free spectra.
            hd = CorrelatedMarginalLikelihood(CurnMarginalLikelihood(self.array, run_bins), "hd")
            runs = {orf: _measure_ratios(hd, self.spectra(orf)) for orf in ("curn", "hd")}
        bridged = bridge_runs(curn=runs["curn"], hd=runs["hd"])

        # The marginal's approximation matters only in the low bins, where the noise can absorb the
        # signal. So its bias is measured in the chain's bins, which can cost a tenth as much.
        spectra = np.concatenate([run.log10_rho[:, : self.bins] for run in runs.values()])
        weights = np.full(len(spectra), 1 / len(spectra))
        bias = self._hd_marginal().measure_bias(spectra, weights, np.random.default_rng(0))
        return MeanWeight(
            ln_value=bridged.ln_value + bias.ln_value,
            error=math.hypot(bridged.error, bias.error, hd.quadrature_error),
            effective_samples=bridged.effective_samples,
        )


def _measure_ratios(hd: "CorrelatedMarginalLikelihood", log10_rho: np.ndarray) -> MeasuredRatios:
    """Evaluate HD over CURN at evenly spread rows of a run, cut to the likelihood's bins."""
    spectra = log10_rho[:, : hd.bins]
    rows = np.linspace(0, len(spectra) - 1, _RATIO_POINTS).astype(int)
    return MeasuredRatios(log10_rho=spectra, rows=rows, ln_ratio=hd.ln_ratio(spectra[rows]))
