"""The interface of a kind of tails, and the table of kinds."""

from typing import ClassVar, TypeVar

import equinox as eqx
import numpy as np

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.faults import name_bins
from pta_surrogate.errors import SettingsError
from pta_surrogate.likelihood import Sensitivity
from pta_surrogate.orfs import ORF_LABELS, assumed_orf

NOTABLE_BIN_LOSS = 0.3
"""The nats that one bin must lose outside the chain's samples for a warning to name it."""
NOTABLE_LOSS = 1.0
"""The nats that a whole spectrum must lose outside the chain's samples to get a warning."""


class Tails(eqx.Module):
    """One way to continue ln L outside the chain's samples."""

    name: ClassVar[str]
    description: ClassVar[str]
    needs_pulsars: ClassVar[bool] = False
    depends_on_chain: ClassVar[bool] = True
    is_normalised: ClassVar[bool] = True
    can_be_measured: ClassVar[bool] = False
    unseen_region: ClassVar[str] = "spectra outside the chain's samples"
    only_bounds_warning: ClassVar[str | None] = None

    @classmethod
    def name_without_pulsars(cls) -> str:
        """Return the kind that is fitted in place of this one when there is only a chain."""
        return "analytic" if cls.needs_pulsars else cls.name

    @classmethod
    def unavailable_reason(cls, chain: FreeSpectrumChain) -> str | None:
        """Return why this chain cannot have these tails, or None if it can."""
        return None

    @classmethod
    def extrapolation_warnings(cls, model_name: str, sensitivity: Sensitivity) -> tuple[str, ...]:
        """Return a warning that says where a model's posterior leaves the chain, if it does."""
        places = []
        for side, loss in (("below", sensitivity.below), ("above", sensitivity.above)):
            bins = np.flatnonzero(loss > NOTABLE_BIN_LOSS)
            if bins.size:
                places.append(f"{side} them in {name_bins(bins)}")
        if not places and sensitivity.extrapolated > NOTABLE_LOSS:
            places = ["near their edge in many bins at once"]
        if not places:
            return ()
        where = ", and ".join(places)
        return (f"The posterior of {model_name} lies outside the chain's samples: {where}.",)


_KINDS: dict[str, type[Tails]] = {}
_Kind = TypeVar("_Kind", bound=type[Tails])


def register_tails(kind: _Kind) -> _Kind:
    """Make a kind of tails available under its ``name``. Use it as a class decorator."""
    _KINDS[kind.name] = kind
    return kind


def tails_names() -> tuple[str, ...]:
    """Return the name of every registered kind of tails."""
    return tuple(_KINDS)


def tails_kind(name: str) -> type[Tails]:
    """Return the registered kind of tails that has this name."""
    if name not in tails_names():
        raise SettingsError(f"Unknown tails {name!r}. Use one of: {', '.join(_KINDS)}.")
    return _KINDS[name]


def why_not_curn(chain: FreeSpectrumChain) -> str | None:
    """Return why compressed pulsars cannot give this chain's tails, or None for a CURN chain."""
    orf = assumed_orf(chain.orf)
    if orf == "curn":
        return None
    return (
        f"Compressed pulsars give tails only under CURN, and the chain's ORF is {ORF_LABELS[orf]}. "
        "`verify=True` still gives exact values, and likelihood.measure_profiles measures any ORF."
    )
