"""The overlap reduction function that a chain was sampled under."""

import re
from collections.abc import Sequence

from pta_surrogate.chains.provenance import Inference
from pta_surrogate.chains.runtime_info import signals_in
from pta_surrogate.errors import ChainError
from pta_surrogate.orfs import CORRELATED_ORF, ORF_LABELS, ORF_SPELLINGS, OTHER_ORF, parse_orf

FROM_NAMES = Inference.ORF_FROM_COLUMN_NAMES.value  # OLD NAME

# model_general names a process gw_ and then its ORF. These are enterprise_extensions' other ORFs,
# with PPTA's name for cross-correlations alone.
_OTHER_PATTERN = re.compile(
    r"(?:^|_)(?:zero_diag|param_(?:hd|monopole|multiple)|freq_hd|gw_gw_(?:mono|di)pole|st|gt"
    r"|spline|interp|bin_orf|bin_cos|legendre|chebyshev|(?:hd)?noauto|other)_"
)
_PATTERN_PARAMETER = "gw_orf_"  # how it starts the names of such an ORF's own parameters


def named_orf(name: str) -> str | None:
    """What a parameter's name says of the ORF."""
    if _OTHER_PATTERN.search(name.lower()):
        return OTHER_ORF
    found = {ORF_SPELLINGS[word] for word in name.lower().split("_") if word in ORF_SPELLINGS}
    if len(found) > 1:
        return OTHER_ORF
    return found.pop() if found else None


def find_orf(
    stem: str, runtime_info: str, given: str | None, names: Sequence[str] = ()
) -> tuple[str | None, str]:
    """The ORF of the spectrum named ``stem``, and where that came from.

    ``names`` are all the chain's columns, which show whether the ORF itself was sampled.
    """
    signals = (signal for signal in signals_in(runtime_info) if stem in signal.settings)
    correlated = next((signal.correlated for signal in signals), None)
    if given is not None:
        orf = OTHER_ORF if str(given).lower() == OTHER_ORF else parse_orf(given)
        if correlated == (orf == "curn"):
            raise ChainError(
                f"--orf is {given}, but the run's runtime_info shows {stem} as "
                f"{CORRELATED_ORF if correlated else ORF_LABELS['curn']}. Correct --orf, or leave it out."
            )
        return orf, "given by --orf"
    hinted = named_orf(stem)
    if correlated is False:
        return "curn", "from the run's runtime_info"
    if hinted is None and any(name.startswith(_PATTERN_PARAMETER) for name in names):
        return OTHER_ORF, "the run sampled its ORF's parameters"
    if correlated and hinted in (None, "curn"):
        return CORRELATED_ORF, "from the run's runtime_info, which names no pattern: give --orf"
    return hinted, FROM_NAMES if hinted else "not in the chain: give --orf"
