"""A free-spectrum run on compressed pulsars: its convergence, and its la-forge core."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import stats

from pta_surrogate._util.arguments import valid_seed, whole_number
from pta_surrogate._util.display import Table, paragraph
from pta_surrogate._util.files import PathLike
from pta_surrogate._util.progress import progress_stage
from pta_surrogate._util.sample_statistics import mcmc_effective_samples
from pta_surrogate._util.threads import count_cores
from pta_surrogate.chains import FreeSpectrumChain, RhoPrior, read_chain
from pta_surrogate.chains.formats.la_forge.export import build_core, save_core
from pta_surrogate.chains.quality.faults import name_bins
from pta_surrogate.chains.rho_prior import prior_from_bounds
from pta_surrogate.chains.runtime_info import dropped_noise_line, unconverged_line
from pta_surrogate.errors import SettingsError
from pta_surrogate.timing import gibbs
from pta_surrogate.timing.array import PulsarArray, largest_variance
from pta_surrogate.timing.noise.dropped import dropped_noise_faults
from pta_surrogate.timing.noise.red import RED_NOISE_PARAMETERS
from pta_surrogate.timing.noise.sampled import convergence_faults, far_from_converged

if TYPE_CHECKING:
    from la_forge.core import Core

_SPECTRUM_NAMES = {"curn": "gw_crn_log10_rho", "hd": "gw_hd_log10_rho"}
"""The free spectrum's parameter under each ORF. ``read_chain`` finds the ORF in this name."""

_ORF_TITLES = {"curn": "CURN", "hd": "Hellings-Downs"}

# A run has converged if every bin meets both of these.
_MAX_R_HAT = 1.05
_MIN_EFFECTIVE_SAMPLES = 100

_MIN_DEFAULT_CHAINS = 4
_MAX_CHAINS = 1000
_MIN_ROWS_PER_CHAIN = 8
_MIN_SAMPLES = 200
_MAX_SAMPLES = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class FreeSpectrumRun:
    """A finished free-spectrum run. ``sample_free_spectrum`` makes one.

    It has the attributes of a la-forge ``Core`` that ``read_chain`` needs.

    Attributes:
        params: the columns' names. The free spectrum's come last.
        chain: (rows, columns) one chain after another, with the burn-in dropped.
        priors: each parameter's prior, as enterprise writes it.
        rn_freqs: (bins,) the free spectrum's frequencies, in Hz.
        runtime_info: a summary of the run.
        chains: the number of independent chains.
        r_hat: (bins,) the rank-normalised split R-hat.
        effective_samples: (bins,) the effective sample size.
        dropped_noise: the noise that the pulsars' source names and the run left out.
        orf: the ORF that it was sampled under.
        integral_faults: sentences on the pulsars whose noise integral is far from converged.
        burn: the rows that are still to be dropped, which is none.
    """

    params: list[str]
    chain: np.ndarray
    priors: list[str]
    rn_freqs: np.ndarray
    runtime_info: str
    chains: int
    r_hat: np.ndarray
    effective_samples: np.ndarray
    dropped_noise: tuple[str, ...] = ()
    orf: str = "curn"
    integral_faults: tuple[str, ...] = ()
    burn: int = field(default=0, init=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The run's faults: those of its pulsars, and any failure to converge."""
        return self._pulsar_faults() + self._convergence_warnings()

    def to_chain(self) -> FreeSpectrumChain:
        """Return the free spectrum's samples, ready to fit."""
        return read_chain(self)

    def to_core(self, path: PathLike | None = None) -> "Core":
        """Return the run as a live la-forge ``Core``, and save that too if there is a path."""
        core = build_core(
            self.chain,
            self.params,
            label="free spectrum",
            priors=self.priors,
            frequencies=self.rn_freqs,
            runtime_info=self.runtime_info,
        )
        if path is not None:
            save_core(core, path)
        return core

    def save(self, path: PathLike) -> None:
        """Write the run as a la-forge core. The burn-in is already dropped."""
        self.to_core(path)

    def _pulsar_faults(self) -> tuple[str, ...]:
        return dropped_noise_faults(self.dropped_noise) + self.integral_faults

    def _convergence_warnings(self) -> tuple[str, ...]:
        failing_bins = {
            f"R-hat is over {_MAX_R_HAT}": ~(self.r_hat <= _MAX_R_HAT),  # a NaN fails too
            f"there are under {_MIN_EFFECTIVE_SAMPLES} effective samples": (
                self.effective_samples < _MIN_EFFECTIVE_SAMPLES
            ),
        }
        return tuple(
            f"The run has not converged: {failure} in {name_bins(np.flatnonzero(fails))}. Raise "
            "`samples=`."
            for failure, fails in failing_bins.items()
            if fails.any()
        )

    def __repr__(self) -> str:
        bins = len(self.rn_freqs)
        medians = np.median(self.chain[:, -bins:], axis=0)
        rows = [
            [
                str(i + 1),
                f"{self.rn_freqs[i] * 1e9:.2f}",
                f"{medians[i]:.2f}",
                f"{self.effective_samples[i]:.0f}",
                f"{self.r_hat[i]:.3f}",
            ]
            for i in range(bins)
        ]
        title = (
            f"{_ORF_TITLES[self.orf]} free spectrum: {len(self.chain)} samples from {self.chains} "
            "chains"
        )
        table = Table(title, ["bin", "nHz", "median log10 rho", "effective samples", "R-hat"], rows)
        convergence = self._convergence_warnings() or ("The run has converged.",)
        remarks = " ".join([*convergence, *self._pulsar_faults()])
        return f"{table.text()}\n\n{paragraph(remarks)}"


def sample(
    array: PulsarArray,
    bins: int,
    samples: int,
    rho_prior: tuple[float, float],
    chains: int | None,
    seed: int,
    progress: bool,
    orf: str = "curn",
) -> FreeSpectrumRun:
    """Sample a free spectrum. ``sample_free_spectrum`` explains the arguments."""
    orf = gibbs.sampled_orf(orf)
    bins = whole_number("`bins=`", bins, 1, array.bins)
    if chains is None:
        chains = max(_MIN_DEFAULT_CHAINS, count_cores())
    else:
        chains = whole_number("`chains=`", chains, 1, _MAX_CHAINS)
    min_samples = max(_MIN_SAMPLES, _MIN_ROWS_PER_CHAIN * chains)
    samples = whole_number("`samples=`", samples, min_samples, _MAX_SAMPLES)
    prior = prior_from_bounds(rho_prior, bins, linear=False)
    rng = np.random.default_rng(valid_seed(seed))
    max_log10_rho = np.log10(largest_variance(array)) / 2
    if prior.high[0] > max_log10_rho:
        raise SettingsError(
            f"The rho prior reaches {prior.high[0]:g}, and this array's likelihood is precise only "
            f"up to {max_log10_rho:.1f}. Lower the upper bound of `rho_prior=`."
        )

    with progress_stage("Sampling the free spectrum", progress) as advance:
        rows = math.ceil(samples / chains)
        draws = gibbs.run(array, [prior] * chains, rows=rows, rng=rng, advance=advance, orf=orf)
    return _as_run(array, prior, draws, seed, orf)


class _Column(NamedTuple):
    """One noise parameter of a run: its name, its prior as enterprise writes it, and its rows."""

    name: str
    prior: str
    values: np.ndarray


def _noise_columns(array: PulsarArray, draws: gibbs.Draws) -> list[_Column]:
    """Return every noise parameter that was sampled, in the order of their names."""
    noise = np.concatenate(draws.noise)
    if array.noise is None:
        columns = [
            _Column(
                name=f"{array.names[pulsar]}_red_noise_{RED_NOISE_PARAMETERS[parameter]}",
                prior=array.red_priors.text(pulsar, parameter),
                values=noise[:, pulsar, parameter],
            )
            for pulsar, parameter in np.argwhere(array.red_priors.free)
        ]
    else:
        columns = [
            _Column(name=name, prior=nodes.priors[i], values=nodes.values[noise[:, pulsar], i])
            for pulsar, nodes in enumerate(array.noise)
            for i, name in enumerate(nodes.parameters)
        ]
    return sorted(columns, key=lambda column: column.name)


def _as_run(
    array: PulsarArray, prior: RhoPrior, draws: gibbs.Draws, seed: int, orf: str
) -> FreeSpectrumRun:
    """Name and order the draws' columns as enterprise would, and record what made them."""
    chains, _, bins = draws.log10_rho.shape
    noise_columns = _noise_columns(array, draws)
    params = [column.name for column in noise_columns]
    columns = [column.values for column in noise_columns]
    priors = [f"{column.name}:{column.prior}" for column in noise_columns]

    log10_rho = np.concatenate(draws.log10_rho)
    spectrum_name = _SPECTRUM_NAMES[orf]
    params += [f"{spectrum_name}_{i}" for i in range(bins)]
    columns.append(log10_rho)
    bounds = f"pmin={prior.low[0]:.10g}, pmax={prior.high[0]:.10g}"
    priors.append(f"{spectrum_name}:Uniform({bounds})[{bins}]")

    runtime_info = f"pta-surrogate sample, seed {seed}\nNumber of pulsars: {len(array.names)}\n"
    if array.dropped_noise:
        runtime_info += f"{dropped_noise_line(array.dropped_noise)}\n"
    unconverged = far_from_converged(array.names, array.noise) if array.noise else []
    if unconverged:
        runtime_info += f"{unconverged_line(unconverged)}\n"
    return FreeSpectrumRun(
        params=params,
        chain=np.column_stack(columns),
        priors=priors,
        rn_freqs=array.frequencies[:bins],
        runtime_info=runtime_info,
        chains=chains,
        r_hat=_split_r_hat(draws.log10_rho),
        effective_samples=mcmc_effective_samples(log10_rho),
        dropped_noise=array.dropped_noise,
        orf=orf,
        integral_faults=convergence_faults(array.names, array.noise) if array.noise else (),
    )


def _split_r_hat(chains: np.ndarray) -> np.ndarray:
    """Return the rank-normalised split R-hat: (chains, rows, bins) -> (bins,).

    It is computed on the normal scores of the samples' ranks (Vehtari et al. 2021).
    """
    rows = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :rows], chains[:, -rows:]])
    ranks = stats.rankdata(np.concatenate(halves), axis=0)
    quantiles = (ranks - 0.375) / (len(ranks) + 0.25)  # Blom's offsets
    scores = stats.norm.ppf(quantiles).reshape(halves.shape)
    variance_within = scores.var(axis=1, ddof=1).mean(axis=0)
    variance_between = scores.mean(axis=1).var(axis=0, ddof=1)
    return np.asarray(np.sqrt((rows - 1) / rows + variance_between / variance_within))
