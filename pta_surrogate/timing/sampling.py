"""A free-spectrum run on compressed pulsars: its convergence, and its la-forge core."""

from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from pta_surrogate._util.arguments import valid_seed, whole_number
from pta_surrogate._util.display import Table, paragraph
from pta_surrogate._util.files import PathLike
from pta_surrogate._util.progress import progress_stage
from pta_surrogate._util.threads import count_cores
from pta_surrogate.chains import FreeSpectrumChain, RhoPrior, read_chain
from pta_surrogate.chains.diagnostics import effective_samples
from pta_surrogate.chains.faults import name_bins
from pta_surrogate.chains.formats.la_forge_core import write_core
from pta_surrogate.chains.rho_prior import given_prior
from pta_surrogate.errors import SettingsError
from pta_surrogate.timing import gibbs
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.dropped_noise import dropped_noise_faults, dropped_noise_line
from pta_surrogate.timing.kernels import largest_variance
from pta_surrogate.timing.red_noise import PARAMETERS

STEM = "gw_crn_log10_rho"
_R_HAT, _EFFECTIVE = 1.05, 100


@dataclass(frozen=True, eq=False, repr=False)
class FreeSpectrumRun:
    """It has the attributes of a la-forge ``Core`` that ``read_chain`` needs.

    Attributes:
        params, chain: the columns' names, and (rows, columns), one chain after another.
        priors: as enterprise writes them.
        rn_freqs: (bins,) in Hz.
        r_hat, effective_samples: (bins,) the rank-normalised split R-hat, and the sample size.
        dropped_noise: the noise that the pulsars' source names and the run left out.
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
    burn: int = field(default=0, init=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The run's faults: noise that it left out, and any failure to converge."""
        return dropped_noise_faults(self.dropped_noise) + self._convergence_warnings

    @property
    def _convergence_warnings(self) -> tuple[str, ...]:
        faults = {
            f"R-hat is over {_R_HAT}": ~(self.r_hat <= _R_HAT),
            f"there are under {_EFFECTIVE} effective samples": self.effective_samples < _EFFECTIVE,
        }
        return tuple(
            f"The run has not converged: {what} in {name_bins(np.flatnonzero(where))}. Raise "
            "--samples."
            for what, where in faults.items()
            if where.any()
        )

    def to_chain(self) -> FreeSpectrumChain:
        return read_chain(self)

    def save(self, path: PathLike) -> None:
        """As a la-forge core. The burn-in is already dropped."""
        about = "free spectrum", self.runtime_info
        write_core(path, self.chain, self.params, self.priors, self.rn_freqs, *about)

    def __repr__(self) -> str:
        bins = len(self.rn_freqs)
        columns = self.rn_freqs * 1e9, np.median(self.chain[:, -bins:], axis=0)
        rows = [
            [str(i + 1), f"{f:.2f}", f"{median:.2f}", f"{effective:.0f}", f"{r_hat:.3f}"]
            for i, (f, median, effective, r_hat) in enumerate(
                zip(*columns, self.effective_samples, self.r_hat, strict=True)
            )
        ]
        title = f"CURN free spectrum: {len(self.chain)} samples from {self.chains} chains"
        table = Table(title, ["bin", "nHz", "median log10 rho", "effective samples", "R-hat"], rows)
        convergence = self._convergence_warnings or ("The run has converged.",)
        remarks = " ".join([*convergence, *dropped_noise_faults(self.dropped_noise)])
        return f"{table.text()}\n\n{paragraph(remarks)}"


def sample(
    array: PulsarArray,
    bins: int,
    samples: int,
    rho_prior: tuple[float, float],
    chains: int | None,
    seed: int,
    progress: bool,
) -> FreeSpectrumRun:
    bins = whole_number("--bins", bins, 1, array.bins)
    count = max(4, count_cores()) if chains is None else whole_number("--chains", chains, 1, 1000)
    rows = -(-whole_number("--samples", samples, max(200, 8 * count), 1_000_000) // count)
    prior, rng = given_prior(rho_prior, bins, linear=False), np.random.default_rng(valid_seed(seed))
    if prior.high[0] > (ceiling := np.log10(largest_variance(array)) / 2):
        raise SettingsError(
            f"The rho prior reaches {prior.high[0]:g}, and this array's likelihood is precise only "
            f"up to {ceiling:.1f}. Lower its upper bound."
        )
    with progress_stage("Sampling the free spectrum", progress) as advance:
        draws = gibbs.run(array, [prior] * count, rows, rng, advance=advance)
    red, names = array.red_priors, array.names
    free = sorted((f"{names[i]}_red_noise_{PARAMETERS[j]}", i, j) for i, j in np.argwhere(red.free))
    x = np.concatenate(draws.log10_rho)
    runtime_info = f"pta-surrogate sample, seed {seed}\nNumber of pulsars: {len(names)}\n"
    if array.dropped_noise:
        runtime_info += f"{dropped_noise_line(array.dropped_noise)}\n"
    return FreeSpectrumRun(
        params=[name for name, _, _ in free] + [f"{STEM}_{i}" for i in range(bins)],
        chain=np.column_stack([*(draws.red[..., i, j].ravel() for _, i, j in free), x]),
        priors=[f"{name}:{red.text(i, j)}" for name, i, j in free] + [_text(prior, bins)],
        rn_freqs=array.frequencies[:bins],
        runtime_info=runtime_info,
        chains=count,
        r_hat=_r_hat(draws.log10_rho),
        effective_samples=effective_samples(x),
        dropped_noise=array.dropped_noise,
    )


def _text(prior: RhoPrior, bins: int) -> str:
    return f"{STEM}:Uniform(pmin={prior.low[0]:.10g}, pmax={prior.high[0]:.10g})[{bins}]"


def _r_hat(chains: np.ndarray) -> np.ndarray:
    """(chains, rows, bins) -> (bins,), on the normal scores of ranks (Vehtari et al. 2021)."""
    rows = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :rows], chains[:, -rows:]])
    ranks = stats.rankdata(np.concatenate(halves), axis=0)
    z = stats.norm.ppf((ranks - 0.375) / (len(ranks) + 0.25)).reshape(halves.shape)
    within, between = z.var(axis=1, ddof=1).mean(axis=0), z.mean(axis=1).var(axis=0, ddof=1)
    return np.asarray(np.sqrt((rows - 1) / rows + between / within))
