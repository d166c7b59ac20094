"""Whether a chain and the pulsars disagree about the noise of one pulsar, and of no other.

A long MCMC run can miss the main mode of a pulsar's noise, such as that of a dip. Its spectrum then
differs from the pulsars' own, although they are the right pulsars, and the answer that they give is
the better one. Other data or other white noise look different: they move the noise of many pulsars,
or of none by much.
"""

from typing import NamedTuple

import numpy as np

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.timing.noise.recorded import columns_of_parameters
from pta_surrogate.timing.noise.sampled import SampledNoise
from pta_surrogate.timing.short_runs import ShortRuns

# Two posteriors' separation is that of their means, over their standard deviations in quadrature.
_MIN_SEPARATION_OF_MODES = 2.0
_MAX_SEPARATION_IF_ALIKE = 1.0

_MIN_PULSARS_ALIKE = 9
"""With fewer, their agreement says too little about the data."""
_MAX_SHIFT = 1.0
"""No bin's mean log10 ρ may move by more than this many of its standard deviations."""


class _Disagreement(NamedTuple):
    """A pulsar's parameter on which the chain and the run on the pulsars differ most."""

    separation: float
    parameter: str
    in_chain: str
    in_run: str


def explain_by_one_pulsar(chain: FreeSpectrumChain, runs: ShortRuns, orf: str) -> str | None:
    """Return a warning if a missed mode can explain why the spectra differ, or else None."""
    array = runs.array
    if array.noise is None:
        return None
    spectra = runs.spectra(orf)[:, : chain.bins]
    shift = np.abs(spectra.mean(axis=0) - chain.log10_rho.mean(axis=0)) / spectra.std(axis=0)
    if shift.max() > _MAX_SHIFT:
        return None

    # The chain may spell a process, or name a dip, otherwise than the array does.
    parameters = [name for noise in array.noise for name in noise.parameters]
    columns = {} if chain.run is None else columns_of_parameters(parameters, array.names, chain.run)
    moments = {column: (mean, sd) for column, mean, sd in chain.noise_moments}
    if any(columns.get(name, name) not in moments for name in parameters):
        return None
    in_chain = {name: moments[columns.get(name, name)] for name in parameters}
    drawn_nodes = np.concatenate(runs.draws(orf).noise).T
    by_pulsar = {
        name: _largest_disagreement(noise, nodes, in_chain)
        for name, noise, nodes in zip(array.names, array.noise, drawn_nodes, strict=True)
        if noise.parameters
    }
    unlike = [name for name in by_pulsar if by_pulsar[name].separation > _MAX_SEPARATION_IF_ALIKE]
    alike = len(by_pulsar) - len(unlike)
    if len(unlike) != 1 or alike < _MIN_PULSARS_ALIKE:
        return None
    (pulsar,) = unlike
    worst = by_pulsar[pulsar]
    if worst.separation < _MIN_SEPARATION_OF_MODES:
        return None
    return (
        f"They agree on the noise of {alike} pulsars, but not on that of {pulsar}: "
        f"{worst.parameter} is {worst.in_chain} in the chain, and {worst.in_run} from the pulsars. "
        f"Either the run missed that mode, or the data of {pulsar} are not the run's: check them. "
        "Measured tails and exact values are those of the pulsars, and not of the chain."
    )


def _largest_disagreement(
    noise: SampledNoise, drawn_nodes: np.ndarray, in_chain: dict[str, tuple[float, float]]
) -> _Disagreement:
    """Compare one pulsar's parameters. ``drawn_nodes`` (rows,) are the indices that a run drew."""
    values = noise.values[drawn_nodes.astype(int)]
    found = []
    for name, mean, sd in zip(
        noise.parameters, values.mean(axis=0), values.std(axis=0), strict=True
    ):
        chain_mean, chain_sd = in_chain[name]
        width = max(float(np.hypot(sd, chain_sd)), np.finfo(float).tiny)
        found.append(
            _Disagreement(
                separation=abs(float(mean) - chain_mean) / width,
                parameter=name,
                in_chain=f"{chain_mean:.2f} ± {chain_sd:.2f}",
                in_run=f"{mean:.2f} ± {sd:.2f}",
            )
        )
    return max(found)
