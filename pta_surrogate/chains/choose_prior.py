"""The prior on ρ: from an option, from the runs' records, or from the samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pta_surrogate.chains.columns import Spectrum
from pta_surrogate.chains.diagnostics import looks_linear
from pta_surrogate.chains.metadata import INFERRED
from pta_surrogate.chains.pooling import agreed
from pta_surrogate.chains.quantity import CHOICES, LOG10_RHO, SampledQuantity
from pta_surrogate.chains.rho_prior import (
    RhoPrior,
    given_prior,
    inferred_prior,
    recorded_kind,
    recorded_prior,
)
from pta_surrogate.chains.rows import Rows
from pta_surrogate.errors import ChainError, SettingsError

_KINDS = {"uniform": False, "linearexp": True}
_TYPICAL = (-10.5, -3.0)  # the loudest bin's highest tenth, in any real array
_QUIETEST_FIRST_BIN = -8.5  # 3 ns: some hundred times below any array's lowest bin
_QUIETEST_BIN = -13.0  # far below any array's white noise
_OMEGA_RISE = 0.5  # dex


@dataclass(frozen=True, eq=False)
class Samples:
    """A spectrum's samples, as the source has them and as log10 ρ.

    Attributes:
        logarithms: (rows, bins) log10 of ``quantity``.
        log10_rho: (rows, bins)
        is_named: the user named the quantity.
        tspan: T in seconds, which converted the one into the other.
    """

    logarithms: np.ndarray
    log10_rho: np.ndarray
    quantity: SampledQuantity
    is_named: bool
    tspan: float | None


def choose_prior(
    sources: Sequence[Rows],
    spectra: Sequence[Spectrum],
    samples: Samples,
    bounds: tuple[float, float] | None,
    kind: str | None,
    are_marginals: bool,
) -> tuple[RhoPrior, str]:
    """Return the prior and where it came from. ``bounds`` and ``kind`` are the user's."""
    recorded, recorded_linear = _recorded(sources, spectra, samples, may_fail=bounds is not None)
    if recorded is None or bounds is not None or samples.quantity != LOG10_RHO:
        _check_is_rho(samples, has_bounds=bounds is not None)
    linear = _is_linear(samples, recorded_linear, kind)
    if bounds is not None:
        return given_prior(bounds, samples.log10_rho.shape[1], linear), "given by --rho-prior"
    if recorded is not None:
        return recorded, "from the run's recorded priors"
    return _inferred(samples, linear, are_marginals), INFERRED


def _recorded(
    sources: Sequence[Rows], spectra: Sequence[Spectrum], samples: Samples, may_fail: bool
) -> tuple[RhoPrior | None, bool | None]:
    """Return the prior on record, and whether it is uniform in ρ; None for what is not there."""
    quantity = samples.quantity
    kinds = []
    priors = []
    for rows, spectrum in zip(sources, spectra, strict=True):
        text = rows.raw.priors
        if recorded_kind(text, spectrum.stem, quantity.is_log10) is None:
            text = rows.raw.runtime_info
        kinds.append(recorded_kind(text, spectrum.stem, quantity.is_log10))
        try:
            prior = recorded_prior(text, spectrum.stem, len(spectrum.positions), quantity.is_log10)
        except ChainError:
            if not may_fail:
                raise
            prior = None
        priors.append(prior and prior.first(samples.log10_rho.shape[1]))
    recorded = priors[agreed(sources, "the rho prior", priors, RhoPrior.is_like)]
    linear = kinds[agreed(sources, "whether the rho prior is LinearExp", kinds)]
    if linear:
        quantity.check_uniform_prior()
    if recorded is None or quantity == LOG10_RHO:
        return recorded, linear
    recorded = quantity.to_rho_prior(recorded, samples.tspan)
    if linear:  # its lower bound may be zero, and holds none of the prior's mass anyway
        low = np.maximum(recorded.low, samples.log10_rho.min() - 2)
        recorded = RhoPrior(low, recorded.high, linear)
    return recorded, linear


def _inferred(samples: Samples, linear: bool, are_marginals: bool) -> RhoPrior:
    """Put bounds round the samples."""
    prior = inferred_prior(samples.log10_rho, linear)
    low = prior.low
    if samples.quantity.name != "rho":
        # The run's bound may have been on the quantity, which is another ρ in each bin.
        on_quantity = inferred_prior(samples.logarithms, linear)
        low = np.maximum(low, samples.quantity.to_log10_rho(on_quantity.low, samples.tspan))
    if are_marginals:  # a density estimate ends wherever its kernel does, at no round number
        low = np.maximum(low, samples.log10_rho.min())
    return RhoPrior(low, prior.high, linear)


def _is_linear(samples: Samples, recorded: bool | None, kind: str | None) -> bool:
    """Decide whether the prior is uniform in ρ."""
    given = None if kind is None else _KINDS.get(str(kind).lower())
    if kind is not None and given is None:
        raise SettingsError(f"--rho-prior-kind is {kind!r}. Give uniform or linearexp.")
    if recorded is not None:
        if given not in (None, recorded):
            raise ChainError(
                f"--rho-prior-kind is {kind}, but the run's recorded prior is "
                f"{'LinearExp' if recorded else 'Uniform'}. Leave the option out."
            )
        return recorded
    if samples.quantity.power_of_rho != 1 and looks_linear(samples.logarithms):
        samples.quantity.check_uniform_prior()
    if given is None and looks_linear(samples.log10_rho):
        raise ChainError(
            "No prior is on record, and the quiet bins have no level noise floor, as in an "
            "upper-limit run. Say which it was: --rho-prior-kind linearexp (uniform in rho), or "
            "uniform (in log10 rho)."
        )
    return bool(given)


def _check_is_rho(samples: Samples, has_bounds: bool) -> None:
    """Refuse values that no array's ρ has. With no prior on record, nothing else would catch them.

    The user's bounds vouch for an unusual scale. Values that look just like another quantity need
    the user's word on the quantity too.
    """
    if has_bounds and samples.is_named:
        return
    tops = np.quantile(samples.log10_rho, 0.9, axis=0)
    loudest = tops.max()
    # h²Ω goes as ρ² f⁵, so it starts near 1e-10 and rises, where ρ starts near 1e-6 and falls.
    rise = np.median(tops[len(tops) // 2 :]) - tops[0]
    if tops[0] < _QUIETEST_FIRST_BIN and rise > _OMEGA_RISE:
        sign = f"they rise with frequency from {tops[0]:.1f}, as log10 of h2omega does"
    elif loudest < _TYPICAL[0] or (loudest > _TYPICAL[1] and not has_bounds):
        sign = f"the loudest bin reaches {loudest:.1f}"
    elif samples.is_named and tops.min() < _QUIETEST_BIN:
        sign = f"bin {tops.argmin() + 1} stays below {tops.min():.1f}, and may be no bin at all"
    else:
        return
    taken = (
        "The values"
        if samples.quantity == LOG10_RHO
        else f"Converted from {samples.quantity}, the values"
    )
    raise ChainError(
        f"{taken} are unlike log10 of any array's rho in seconds: {sign}. Say what the columns "
        f"hold with --quantity: {CHOICES}. Convert ln rho, log10 of rho squared or another unit "
        "first. Only for a simulation at such a scale, give both --quantity and --rho-prior LO HI."
    )
