"""The interface that every kind of tails implements, and the table of the kinds."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import ClassVar, Self, TypeVar

import numpy as np
from jax import Array

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.quality.faults import name_bins
from pta_surrogate.errors import SettingsError
from pta_surrogate.likelihood import BatchedLnLikelihood, Sensitivity, WeightedSpectra
from pta_surrogate.orfs import FULL_RANK_ORFS, ORF_LABELS, assumed_orf
from pta_surrogate.surrogate.blend import Blend, BlendInputs, TailsFunction, fit_blend
from pta_surrogate.surrogate.ensemble import Ensemble
from pta_surrogate.surrogate.flow import CopulaFlow
from pta_surrogate.surrogate.stored_group import StoredGroup
from pta_surrogate.timing.full import FullLikelihood

NOTABLE_BIN_LOSS = 0.3
"""The nats that one bin must lose outside the chain's samples for a warning to name it."""
NOTABLE_LOSS = 1.0
"""The nats that a whole spectrum must lose outside the chain's samples to get a warning."""

DEFAULT_TAILS = "analytic"
"""The kind that a chain alone gets, and that the kinds which need pulsars start from."""
DEFAULT_TAILS_WITH_PULSARS = "measured"


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class TailsInputs:
    """What a kind of tails is fitted to, or measured on.

    Attributes:
        chain: the free-spectrum chain.
        rng: the tails' own source of random numbers, from the user's seed.
        progress: whether to show progress on stderr.
        pulsars: the full likelihood of the chain's own analysis, for a kind that needs pulsars.
    """

    chain: FreeSpectrumChain
    rng: np.random.Generator
    progress: bool
    pulsars: FullLikelihood | None = None

    def require_pulsars(self) -> FullLikelihood:
        """Return the full likelihood, which only a kind that sets ``needs_pulsars`` is given."""
        if self.pulsars is None:
            raise TypeError("These tails use the pulsars, so their class must set needs_pulsars.")
        return self.pulsars


class Tails(TailsFunction):
    """One way to continue a surrogate's ln L outside the chain's samples.

    A subclass sets ``name`` and ``description``, lists its fitted arrays as fields, and overrides
    ``fit`` and ``ln_likelihood``. Everything else has a default. Once registered, it can be chosen
    by name, scored, saved and loaded::

        @register_tails
        class WallTails(Tails):
            name = "wall"
            description = "tails with a wall above the chain"

            highest: jax.Array

            @classmethod
            def fit(cls, blend, inputs):
                return blend.with_tails(cls(highest=inputs.chain.log10_rho.max(axis=0)))

            def ln_likelihood(self, blend, log10_rho):
                excess = jnp.maximum(log10_rho - self.highest, 0)
                return blend.from_chain_alone(log10_rho) - 1000 * excess.sum()

    Attributes:
        name: what ``tails=`` takes, and what a file stores.
        description: a phrase for the output.
        needs_pulsars: whether ``fit`` needs the full likelihood of the chain's pulsars.
        depends_on_chain: whether ln L rests on the chain's samples, and so shares their faults.
        is_normalised: whether ∫ L dπ = 1 over the chain's prior.
        can_be_measured: whether ``compare`` replaces these with measured tails, if it has pulsars.
        unseen_region: a phrase for the spectra at which ln L is an extrapolation.
        only_bounds_warning: the warning to give, if a Bayes factor from there is at best a bound.
    """

    name: ClassVar[str]
    description: ClassVar[str]
    needs_pulsars: ClassVar[bool] = False
    depends_on_chain: ClassVar[bool] = True
    is_normalised: ClassVar[bool] = True
    can_be_measured: ClassVar[bool] = False
    unseen_region: ClassVar[str] = "spectra outside the chain's samples"
    only_bounds_warning: ClassVar[str | None] = None

    # Fitting

    @classmethod
    def unavailable_reason(cls, chain: FreeSpectrumChain) -> str | None:
        """Return why this chain cannot have these tails, or None if it can."""
        return None

    @classmethod
    def name_without_pulsars(cls) -> str:
        """Return the kind that is fitted to the chain alone, before or in place of this one."""
        return DEFAULT_TAILS if cls.needs_pulsars else cls.name

    @classmethod
    def join_flow(cls, flow: CopulaFlow, inputs: BlendInputs) -> Blend:
        """Join a fitted flow to the analytic model. The result is what ``fit`` is given."""
        return fit_blend(flow, inputs)

    @classmethod
    def fit(cls, blend: Blend, inputs: TailsInputs) -> Blend:
        """Fit or measure the tails, and return ``blend.with_tails`` of them."""
        return blend.with_tails(cls())

    # The value, beside ``ln_likelihood``

    def numba_function(self, blend: Blend) -> BatchedLnLikelihood | None:
        """Return a faster ``ln_likelihood`` for NumPy arrays, or None to leave those to JAX."""
        return None

    def smooth_part(self, blend: Blend) -> Callable[[Array], Array]:
        """Return a callable pytree that follows ln L everywhere, and has no kinks.

        An exact evidence starts from it. The flow adds kinks, and level tails would mislead.
        """
        return blend.analytic

    def flow_weight(self, blend: Blend) -> float:
        """Return the flow's share of ln L inside the chain's range."""
        return float(blend.weight)

    # The error, and the warnings

    @property
    def faults(self) -> tuple[str, ...]:
        """Reasons to trust no result from these tails."""
        return ()

    def sensitivity(
        self, blend: Blend, ensemble: Ensemble, chain: FreeSpectrumChain, posterior: WeightedSpectra
    ) -> Sensitivity:
        """Return how far one model's ln Z could move.

        By default that is the spread of the analytic model's alternative fits, together with the
        whole distance of these tails from that model.
        """
        return ensemble.sensitivity(blend, chain, posterior)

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

    # Storage

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays to store, under their paths in the file.

        By default each field is one array, under its own name. So a kind that has written files
        must override this pair of methods before it renames a field.
        """
        arrays = self._stored_fields().to_arrays(self, "blend/tails")
        for path, array in arrays.items():
            if array.dtype.kind not in "biuf":
                raise TypeError(
                    f"{path} of {type(self).__name__} is not an array of numbers. Store it by "
                    "overriding to_arrays and from_arrays."
                )
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """Return the tails that ``to_arrays`` stored, from all the arrays of a file."""
        tails: Self = cls._stored_fields().from_arrays(arrays, "blend/tails")
        return tails

    @classmethod
    def _stored_fields(cls) -> StoredGroup:
        return StoredGroup(cls, keys=tuple(field.name for field in dataclasses.fields(cls)))


_KINDS: dict[str, type[Tails]] = {}
_Kind = TypeVar("_Kind", bound=type[Tails])


def register_tails(kind: _Kind) -> _Kind:
    """Make a subclass of ``Tails`` available under its ``name``. Use it as a class decorator.

    A class may be defined again, as in a notebook. Another class may not take its name, since
    files store only that.
    """
    if not (isinstance(kind, type) and issubclass(kind, Tails)):
        raise SettingsError(f"register_tails needs a subclass of Tails, not {kind!r}.")
    for attribute in ("name", "description"):
        if not isinstance(getattr(kind, attribute, None), str):
            raise SettingsError(f"{kind.__name__} has no {attribute}. Set one in the class.")
    holder = _KINDS.get(kind.name, kind)
    if (holder.__module__, holder.__qualname__) != (kind.__module__, kind.__qualname__):
        raise SettingsError(
            f"The name {kind.name!r} belongs to the tails {holder.__name__}. Give "
            f"{kind.__name__} another."
        )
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


def tails_of(blend: Blend) -> Tails:
    """Return the tails of a finished surrogate's blend."""
    if not isinstance(blend.tails, Tails):
        raise TypeError("This blend has no tails. Tails.fit must return blend.with_tails(...).")
    return blend.tails


def check_tails(tails: str | None, chain: FreeSpectrumChain, with_pulsars: bool) -> None:
    """Raise unless this chain can have the named tails. None, the default, is always possible."""
    if tails is None:
        return
    kind = tails_kind(tails)
    if kind.needs_pulsars and not with_pulsars:
        raise SettingsError(
            f'`tails="{kind.name}"` needs the chain\'s pulsars. Give them with `pulsars=`.'
        )
    reason = kind.unavailable_reason(chain)
    if reason is not None:
        raise SettingsError(reason)


def why_not_measurable(chain: FreeSpectrumChain) -> str | None:
    """Return why compressed pulsars cannot give this chain's tails, or None if they can."""
    orf = assumed_orf(chain.orf)
    if orf in FULL_RANK_ORFS:
        return None
    return (
        "Compressed pulsars give tails only under CURN or Hellings-Downs, and the chain's ORF is "
        f"{ORF_LABELS[orf]}. likelihood.measure_profiles measures them under any ORF."
    )
