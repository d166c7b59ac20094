"""Reading a full-likelihood run of one model: its parameters, and its posterior density."""

import re
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from pta_surrogate.chains.columns import is_of_a_pulsar
from pta_surrogate.chains.formats.detection import open_source, reading
from pta_surrogate.chains.formats.raw import RUN_STARTS, ChainSource, RawChain
from pta_surrogate.chains.hypermodel import RunModel
from pta_surrogate.chains.parameter_order import vector_name
from pta_surrogate.chains.prior_text import PriorKind, parse_prior
from pta_surrogate.chains.quality.repeats import find_replayed_rows
from pta_surrogate.chains.runtime_info import SURROGATE_SIGNAL_CLASS, parse_settings, parse_signals
from pta_surrogate.chains.steps.rows import rows_to_burn
from pta_surrogate.chains.steps.weights import WeightsColumn
from pta_surrogate.errors import ChainError

_MIN_ROWS = 400
_BOOKKEEPING_COLUMN = re.compile(r".*accept.*|chain|draw|index|step|iteration|unnamed.*|")
_VECTOR_SIZE = re.compile(r"\[\d+\]$")  # at the end of a prior's text
_LN_PRIOR_TOLERANCE = 0.05
_NEGLIGIBLE_LN_PRIOR = 1e-6  # PTMCMC writes six decimals
_MAX_LN_L_STEP = 1.0
"""Rounding ln L to steps of s biases ln Z by about s²/24, which at this step is 0.04."""


class _Density(Enum):
    """A density whose logarithm a run may hold. Each value matches that column's usual names."""

    POSTERIOR = re.compile(r"(?:ln|log)_?(?:post|posterior|prob)")
    LIKELIHOOD = re.compile(r"(?:ln|log)_?(?:l|like|likelihood)")
    PRIOR = re.compile(r"(?:ln|log)_?prior")


@dataclass(frozen=True, eq=False)
class ModelRun:
    """A run of one model, after burn-in.

    Attributes:
        origin: its format and path, for messages.
        names: the parameters that were sampled.
        samples: (rows, parameters).
        ln_posterior: (rows,) ln of the likelihood times the prior.
        burn: the number of rows that were dropped.
        model: what the run records of the parameters.
        faults: reasons to suspect that ``ln_posterior`` is not that, with a prior that integrates
            to 1.
        is_on_a_surrogate: whether it sampled a surrogate, and not the full likelihood.
    """

    origin: str
    names: tuple[str, ...]
    samples: np.ndarray = field(repr=False)
    ln_posterior: np.ndarray = field(repr=False)
    burn: int
    model: RunModel
    faults: tuple[str, ...]
    is_on_a_surrogate: bool


def read_model_run(source: ChainSource, burn: float | None) -> ModelRun:
    """Read a run of one model, for the harmonic mean.

    Args:
        source: anything that ``read_chain`` takes, with columns for ln L or the ln posterior.
        burn: the fraction (below 1) or the number of rows to drop; None for the source's own.
    """
    with reading(source):
        raw = open_source(source)
        density_columns, parameter_columns = _classify_columns(raw)
        values = np.asarray(raw.read([*density_columns.values(), *parameter_columns]), float)
    first_parameter = len(density_columns)
    values = values[~find_replayed_rows(values[:, first_parameter:])]
    burn_rows = _count_burn_rows(raw, values, burn)
    ln_densities = dict(zip(density_columns, values[burn_rows:, :first_parameter].T, strict=True))
    samples = values[burn_rows:, first_parameter:]

    signals = parse_signals(raw.runtime_info)
    recorded = {name: text for signal in signals for name, text in signal.settings.items()}
    recorded |= parse_settings(raw.priors)
    constants = {
        name: text
        for name, text in recorded.items()
        if parse_prior(text).kind is PriorKind.CONSTANT
    }
    all_names = [raw.names[column] for column in parameter_columns]
    is_sampled = np.ptp(samples, axis=0) > 0
    names = tuple(name for name, moves in zip(all_names, is_sampled, strict=True) if moves)
    priors = _priors_of_sampled(raw, all_names, names, recorded)

    uniform_ln_prior = _uniform_ln_prior(priors)
    ln_posterior = _ln_posterior(raw, ln_densities, uniform_ln_prior)
    return ModelRun(
        origin=raw.origin,
        names=names,
        samples=samples[:, is_sampled],
        ln_posterior=ln_posterior,
        burn=burn_rows,
        model=RunModel(
            settings=constants | priors,
            correlated=any(signal.correlated for signal in signals) if signals else None,
        ),
        faults=_find_faults(
            ln_posterior=ln_posterior,
            ln_likelihood=ln_densities.get(_Density.LIKELIHOOD),
            priors=priors,
            uniform_ln_prior=uniform_ln_prior,
        ),
        is_on_a_surrogate=SURROGATE_SIGNAL_CLASS in raw.runtime_info,
    )


def _classify_columns(raw: RawChain) -> tuple[dict[_Density, int], list[int]]:
    """Return the position of each density's column, and the positions of the parameters."""
    names = [name.lower() for name in raw.names]
    if "nmodel" in names:
        raise ChainError(f"The {raw.origin} is a hypermodel run. Give it to `against=`.")
    weights = WeightsColumn.find(raw.names, None)
    if weights:
        raise ChainError(
            f"The {raw.origin} has weights, in {weights.name}. The harmonic mean needs equally "
            "weighted rows: resample them, and drop that column."
        )

    density_columns = {}
    parameter_columns = []
    for column, name in enumerate(names):
        density = next((density for density in _Density if density.value.fullmatch(name)), None)
        is_bookkeeping = _BOOKKEEPING_COLUMN.fullmatch(name) and not is_of_a_pulsar(name)
        if density is not None:
            density_columns[density] = column
        elif name != RUN_STARTS and not is_bookkeeping:
            parameter_columns.append(column)
    has_density = _Density.POSTERIOR in density_columns or _Density.LIKELIHOOD in density_columns
    if not has_density or not parameter_columns:
        raise ChainError(
            f"The {raw.origin} needs its parameters and a column lnpost, or lnlike and lnprior, "
            "for the harmonic mean. PTMCMC writes them; for another sampler, add them."
        )
    return density_columns, parameter_columns


def _count_burn_rows(raw: RawChain, values: np.ndarray, burn: float | None) -> int:
    """Return how many rows to drop, having checked that enough finite ones follow."""
    burn_rows = rows_to_burn(raw.burn if burn is None else burn, len(values), "the burn-in")
    if not np.isfinite(values[burn_rows : burn_rows + 1]).all():
        burn_rows += 1  # a sampler's starting point may have an infinite ln L
    kept = values[burn_rows:]
    if len(kept) < _MIN_ROWS or not np.isfinite(kept).all():
        raise ChainError(
            f"The {raw.origin} has under {_MIN_ROWS} rows after a burn-in of {burn_rows}, or "
            "values that are not finite. Give a longer run, or another burn-in."
        )
    return burn_rows


def _priors_of_sampled(
    raw: RawChain, all_names: list[str], sampled_names: tuple[str, ...], recorded: dict[str, str]
) -> dict[str, str]:
    """Return each sampled column's recorded prior, or "". Refuse a parameter that never moves."""
    priors = {name: recorded.get(name, recorded.get(vector_name(name), "")) for name in all_names}
    stuck = [
        name
        for name, text in priors.items()
        if name not in sampled_names
        and parse_prior(text).kind not in (PriorKind.UNRECORDED, PriorKind.CONSTANT)
    ]
    if stuck or not sampled_names:
        raise ChainError(
            f"{(stuck or all_names)[0]} never moves in the {raw.origin}. Run it for longer."
        )
    return {name: _VECTOR_SIZE.sub("", priors[name]) for name in sampled_names}


def _uniform_ln_prior(priors: dict[str, str]) -> float | None:
    """Return ln of the prior's density if every parameter's is uniform, and otherwise None."""
    widths = []
    for text in priors.values():
        prior = parse_prior(text)
        if prior.kind is not PriorKind.UNIFORM or prior.scalar_bounds is None:
            return None
        low, high = prior.scalar_bounds
        widths.append(high - low)
    return float(-np.log(widths).sum())


def _ln_posterior(
    raw: RawChain, ln_densities: dict[_Density, np.ndarray], uniform_ln_prior: float | None
) -> np.ndarray:
    """Return the run's own ln posterior, or else the sum of its ln L and its ln prior."""
    if _Density.POSTERIOR in ln_densities:
        return ln_densities[_Density.POSTERIOR]
    ln_prior = ln_densities.get(_Density.PRIOR, uniform_ln_prior)
    if ln_prior is None:
        raise ChainError(
            f"The {raw.origin} has ln L, but does not record a uniform prior for every parameter. "
            "Add a column lnprior or lnpost."
        )
    return ln_densities[_Density.LIKELIHOOD] + ln_prior


def _find_faults(
    *,
    ln_posterior: np.ndarray,
    ln_likelihood: np.ndarray | None,
    priors: dict[str, str],
    uniform_ln_prior: float | None,
) -> tuple[str, ...]:
    """Return the reasons to suspect the run's ln posterior, as sentences.

    A prior that is off by a constant samples just as well, but gives a wrong evidence.
    """
    faults = []
    step = _float32_step(ln_posterior if ln_likelihood is None else ln_likelihood)
    if step > _MAX_LN_L_STEP:
        faults.append(
            f"Its ln L was saved as 32-bit floats, in steps of {step:g}, which is too "
            "coarse for an evidence. Give PTMCMC's own output folder."
        )
    without_prior = [name for name, text in priors.items() if not text]
    if without_prior and any(priors.values()):
        faults.append(
            f"The run records no prior for {without_prior[0]}. If it is not a parameter, drop it."
        )
    if ln_likelihood is None:
        return tuple(faults)

    used_ln_prior = np.median(ln_posterior - ln_likelihood)
    if uniform_ln_prior is None:
        if abs(used_ln_prior) < _NEGLIGIBLE_LN_PRIOR:
            faults.append("Its ln prior is 0, so that prior may not integrate to 1.")
    elif abs(used_ln_prior - uniform_ln_prior) > _LN_PRIOR_TOLERANCE + step:
        faults.append(
            f"Its ln prior is {used_ln_prior:.2f}, but the priors that it records give "
            f"{uniform_ln_prior:.2f}. Give the cold chain, sampled with a prior that integrates "
            "to 1."
        )
    return tuple(faults)


def _float32_step(values: np.ndarray) -> float:
    """Return the rounding step of values that were 32-bit floats, as discovery's are; else 0."""
    single = values.astype(np.float32)
    if not np.array_equal(single, values):
        return 0.0
    return float(np.spacing(np.abs(single).max()))
