"""Finding the T, the number of pulsars and the ORF of one source, from the user or its records."""

import re
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.chains.columns import count_pulsars
from pta_surrogate.chains.core_record import CoreRecord
from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.chains.provenance import Inference
from pta_surrogate.chains.runtime_info import parse_pulsar_count, parse_signals
from pta_surrogate.errors import ChainError
from pta_surrogate.orfs import CORRELATED_ORF, ORF_LABELS, ORF_SPELLINGS, OTHER_ORF, parse_orf
from pta_surrogate.units import YEAR, is_plausible_tspan, parse_tspan

T = TypeVar("T")

TSPAN_ROUNDING = 0.005
"""The share by which a typed T may differ from a recorded one, as 16 yr does from 16.03 yr."""

_HARMONIC_TOLERANCE = 1e-3
_MAX_PULSARS = 10_000

# model_general names a process gw_ and then its ORF. These are enterprise_extensions' other ORFs,
# with PPTA's name for cross-correlations alone.
_OTHER_ORF_NAME = re.compile(
    r"(?:^|_)(?:zero_diag|param_(?:hd|monopole|multiple)|freq_hd|gw_gw_(?:mono|di)pole|st|gt"
    r"|spline|interp|bin_orf|bin_cos|legendre|chebyshev|(?:hd)?noauto|other)_"
)
_ORF_PARAMETER_PREFIX = "gw_orf_"
"""How enterprise_extensions starts the names of the parameters of an ORF that is sampled."""


class Fact(NamedTuple, Generic[T]):
    """A value, or None if it is unknown, and the text for the chain's provenance."""

    value: T | None
    source: str


def find_tspan(raw: RawChain, given: str | float | None, bins: int) -> Fact[float]:
    """Return T in seconds. If the user and the source both give it, they must agree.

    Only the frequencies of the lowest ``bins`` bins are looked at.
    """
    typed = None if given is None else parse_tspan(given)
    if raw.frequencies is None or not len(raw.frequencies):
        if typed is None:
            return Fact(None, "not in the chain: give `tspan=`")
        return Fact(typed, "given by `tspan=`")

    recorded = _recorded_tspan(raw, bins)
    whose = _name_frequencies(raw)
    if typed is None:
        return Fact(recorded, f"from {whose}")
    if abs(typed / recorded - 1) > TSPAN_ROUNDING:
        raise ChainError(
            f"`tspan=` is {typed / YEAR:.3f} yr, but {whose} give {recorded / YEAR:.3f} yr. Leave "
            "`tspan=` out, or correct those frequencies."
        )
    return Fact(typed, f"given by `tspan=`; {whose} agree")


def _recorded_tspan(raw: RawChain, bins: int) -> float:
    """Return T from a source's frequencies, which must be 1/T, 2/T, ..."""
    frequencies = np.asarray(raw.frequencies, dtype=float)
    if np.array_equal(frequencies[::2], frequencies[1::2]):  # enterprise lists each twice
        frequencies = frequencies[::2]
    frequencies = frequencies[:bins]

    harmonics = np.arange(1.0, len(frequencies) + 1)
    record = CoreRecord.find(raw.runtime_info)
    if record is not None and record.harmonics and len(record.harmonics) >= len(frequencies):
        harmonics = np.array(record.harmonics[: len(frequencies)])  # a Ceffyl folder's own

    lowest = frequencies[0] / harmonics[0]
    if (
        lowest > 0
        and is_plausible_tspan(1 / lowest)
        and np.allclose(frequencies, harmonics * lowest, rtol=_HARMONIC_TOLERANCE, atol=0)
    ):
        return float(1 / lowest)
    examples = ", ".join(f"{frequency:.4g}" for frequency in frequencies[:3])
    fix = "set them again with Core.set_rn_freqs" if raw.is_core else "set them again"
    raise ChainError(
        f"{_name_frequencies(raw).capitalize()} ({examples}, ...) are not 1/T, 2/T, ... in Hz, the "
        f"only bins supported. If they are wrong, {fix}."
    )


def _name_frequencies(raw: RawChain) -> str:
    return "the core's rn_freqs" if raw.is_core else "the file's frequencies"


def find_pulsars(runtime_info: str, names: Sequence[str], given: int | None) -> Fact[int]:
    """Return the number of pulsars: the user's, the summary's, or that of the columns ``names``."""
    if given is not None:
        return Fact(whole_number("`n_pulsars=`", given, 1, _MAX_PULSARS), "given by `n_pulsars=`")
    stated = parse_pulsar_count(runtime_info)
    if stated is not None:
        return Fact(stated, "from the run's runtime_info")
    counted = count_pulsars(names)
    if counted is not None:
        return Fact(counted, "named in the chain's columns")
    return Fact(None, "not in the chain")


def find_orf(
    stem: str, runtime_info: str, given: str | None, names: Sequence[str] = ()
) -> Fact[str]:
    """Return the ORF of a spectrum.

    enterprise's summary shows only whether a process is correlated, so the pattern comes from the
    user or from the spectrum's name.

    Args:
        stem: the spectrum's name, such as ``gw_hd_log10_rho``.
        runtime_info: the run's summary, or "".
        given: the user's ORF, if any.
        names: all the chain's columns, which show whether the ORF itself was sampled.
    """
    signals = [signal for signal in parse_signals(runtime_info) if stem in signal.settings]
    is_correlated = signals[0].correlated if signals else None
    record = CoreRecord.find(runtime_info)
    if record is not None and record.orf == CORRELATED_ORF:
        is_correlated = True
    if given is not None:
        return Fact(_check_given_orf(given, stem, is_correlated), "given by `orf=`")
    if record is not None and record.orf not in (None, CORRELATED_ORF):
        return Fact(record.orf, "from the run's runtime_info")
    if is_correlated is False:
        return Fact("curn", "from the run's runtime_info")

    in_name = orf_from_name(stem)
    if in_name is None and any(name.startswith(_ORF_PARAMETER_PREFIX) for name in names):
        return Fact(OTHER_ORF, "the run sampled its ORF's parameters")
    if is_correlated and in_name in (None, "curn"):
        source = "from the run's runtime_info, which names no pattern: give `orf=`"
        return Fact(CORRELATED_ORF, source)
    if in_name is None:
        return Fact(None, "not in the chain: give `orf=`")
    return Fact(in_name, Inference.ORF_FROM_COLUMN_NAMES.value)


def _check_given_orf(given: str, stem: str, is_correlated: bool | None) -> str:
    """Return the user's ORF in its usual spelling, unless the run's summary contradicts it."""
    orf = OTHER_ORF if str(given).lower() == OTHER_ORF else parse_orf(given)
    if is_correlated is not None and is_correlated != (orf != "curn"):
        recorded = CORRELATED_ORF if is_correlated else ORF_LABELS["curn"]
        raise ChainError(
            f"`orf=` is {given}, but the run's runtime_info shows {stem} as {recorded}. Correct "
            "`orf=`, or leave it out."
        )
    return orf


def orf_from_name(name: str) -> str | None:
    """Return the ORF that a parameter's name states, or None if it states none."""
    if _OTHER_ORF_NAME.search(name.lower()):
        return OTHER_ORF
    orfs = {ORF_SPELLINGS[word] for word in name.lower().split("_") if word in ORF_SPELLINGS}
    if len(orfs) > 1:
        return OTHER_ORF
    return orfs.pop() if orfs else None
