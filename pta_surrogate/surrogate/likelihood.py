"""``SurrogateLikelihood``: p(data | ρ), learned from a free-spectrum chain."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from pta_surrogate import bridges
from pta_surrogate._util.arguments import valid_seed, whole_number
from pta_surrogate._util.files import PathLike, check_new_folder, write_atomically
from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.formats.ceffyl import Densities, write_folder
from pta_surrogate.chains.formats.raw import ChainSource
from pta_surrogate.errors import SettingsError
from pta_surrogate.likelihood import (
    BatchedLnLikelihood,
    Sensitivity,
    SpectrumLikelihood,
    SpectrumSetup,
    WeightedSpectra,
)
from pta_surrogate.surrogate import storage
from pta_surrogate.surrogate.blend import Blend
from pta_surrogate.surrogate.ensemble import Ensemble
from pta_surrogate.surrogate.fitting import check_enough_samples, fit_to_chain, tails_rng
from pta_surrogate.surrogate.flow import CopulaFlow, FlowSettings
from pta_surrogate.surrogate.numba_backend import Scalar, evaluate_on_all_cores
from pta_surrogate.surrogate.record import FitRecord
from pta_surrogate.surrogate.summaries import find_max_likelihood_spectrum, marginal_densities
from pta_surrogate.surrogate.tails import (
    FrozenTails,
    MeasuredTails,
    Tails,
    TailsInputs,
    check_tails,
    tails_kind,
    tails_names,
)
from pta_surrogate.surrogate.tails.base import DEFAULT_TAILS, DEFAULT_TAILS_WITH_PULSARS, tails_of
from pta_surrogate.surrogate.tails.correction import correct_function
from pta_surrogate.surrogate.tails.measured_pulsars import MeasuredPulsars
from pta_surrogate.timing.full import FullLikelihood
from pta_surrogate.timing.noise.dropped import dropped_noise_faults

if TYPE_CHECKING:  # loading a surrogate does not wait for these
    from pta_surrogate.bridges.discovery import DiscoveryPsd
    from pta_surrogate.spectra import Model


class _DerivedValues:
    """What one surrogate works out on first use, and then keeps."""

    def __init__(self, blend: Blend, chain: FreeSpectrumChain) -> None:
        self.blend = blend
        self.chain = chain
        self.spectrum_shape = blend.edges.shape[1:]

    @cached_property
    def numba_function(self) -> BatchedLnLikelihood | None:
        """None if the tails have none, or inside a JAX transformation of the surrogate itself."""
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self.blend)):
            return None
        return tails_of(self.blend).numba_function(self.blend)

    @cached_property
    def max_likelihood_spectrum(self) -> tuple[np.ndarray, float]:
        return find_max_likelihood_spectrum(self.blend, self.chain)


class _KeepsDerivedValues:
    """Gives a surrogate a slot for its ``_DerivedValues``.

    They cannot go in its ``__dict__``, as a ``cached_property`` would put them. equinox then gives
    the pytree another structure, and JAX compiles again.
    """

    __slots__ = ("_derived_values",)
    _derived_values: _DerivedValues


class SurrogateLikelihood(eqx.Module, SpectrumLikelihood, _KeepsDerivedValues):
    """ln p(data | ρ) up to a constant, with every noise parameter integrated out.

    Build one with ``fit``, ``from_pulsars`` or ``load``. It is a pytree whose leaves are all
    arrays, so it can be an argument of a jitted function. After ``fit``, the constant makes
    ∫ L dπ = 1 over the chain's own prior (with analytic or measured tails), and only differences on
    one surrogate mean anything. After ``from_pulsars``, ln L is zero with no common process.

    Attributes:
        blend: the function that gives ln L. Its fields are internal.
        ensemble: the alternative fits that give the errors. Its fields are internal.
        record: what the surrogate was fitted to, and how.
    """

    blend: Blend
    ensemble: Ensemble
    record: FitRecord = eqx.field(static=True)

    # Fitting, and measuring the tails

    @classmethod
    def fit(
        cls,
        chain: FreeSpectrumChain,
        *,
        pulsars: "bridges.PulsarSource | None" = None,
        tails: str | None = None,
        flow: FlowSettings | str = "default",
        seed: int = 0,
        progress: bool = False,
    ) -> "SurrogateLikelihood":
        """Fit a surrogate to a chain.

        Args:
            chain: from ``read_chain``.
            pulsars: the chain's own, in any form that ``compress`` takes. Others are refused.
            tails: ``"analytic"``, the default without pulsars, continues the likelihood with a
                physical model of the chain. ``"constant"`` holds it level outside, which
                under-penalises bad models. For ``"measured"`` and ``"frozen"``, see
                ``measure_tails``. ``register_tails`` adds other kinds.
            flow: ``"default"``, ``"paper"`` or a ``FlowSettings``.
            seed: the same seed gives the same surrogate.
            progress: show progress on stderr.
        """
        settings = flow if isinstance(flow, FlowSettings) else FlowSettings.named(flow)
        seed = valid_seed(seed)
        if not isinstance(chain, FreeSpectrumChain):
            raise SettingsError(
                f"fit needs the result of read_chain, not a {type(chain).__name__}."
            )
        check_tails(tails, chain, with_pulsars=pulsars is not None)
        check_enough_samples(chain)

        full = None
        if pulsars is not None:
            # Before the fit, since they may be refused, and may tell the chain its T.
            full = bridges.full_likelihood(pulsars, chain, progress)
            chain = full.chain
        kind = tails_kind(tails or (DEFAULT_TAILS if full is None else DEFAULT_TAILS_WITH_PULSARS))
        if full is not None and kind.depends_on_chain:
            full.require_chain_is_their_posterior()
        parts = fit_to_chain(
            chain,
            kind=tails_kind(kind.name_without_pulsars()),
            settings=settings,
            seed=seed,
            progress=progress,
        )
        fitted = cls(*parts)
        if full is None or not kind.needs_pulsars:
            return fitted
        return fitted._with_tails_from(full, kind, seed=seed, progress=progress)

    @classmethod
    def from_pulsars(
        cls,
        pulsars: "bridges.PulsarSource",
        *,
        orf: str = "curn",
        bins: int | None = None,
        seed: int = 0,
        progress: bool = False,
    ) -> "SurrogateLikelihood":
        """Measure a surrogate on the pulsars' own likelihood, with no chain of the user's.

        Its zero is the model with no common process, so ln Z is the ln Bayes factor for detection,
        and two of them under different ORFs compare with no ``orf_factor``.

        Args:
            pulsars: in any form that ``compress`` takes.
            orf: ``"curn"`` or ``"hd"``.
            bins: the number of frequency bins; by default 14, or the array's if it has fewer.
            seed: the same seed gives the same surrogate.
            progress: show progress on stderr.
        """
        # On use, since it imports numba.
        from pta_surrogate.surrogate.from_pulsars import fit_to_pulsars

        return cls(*fit_to_pulsars(pulsars, orf=orf, bins=bins, seed=seed, progress=progress))

    def measure_tails(
        self,
        pulsars: "bridges.PulsarSource",
        *,
        tails: str | None = None,
        seed: int = 0,
        progress: bool = False,
    ) -> "SurrogateLikelihood":
        """Return a copy whose tails are measured on the chain's own pulsars.

        Args:
            pulsars: in any form that ``compress`` takes. Pulsars of another analysis are refused.
            tails: ``"measured"`` learns the likelihood, with the noise integrated out, from spectra
                that leave the chain in many bins at once. ``"frozen"`` is the paper's recipe. Both
                need a CURN or Hellings-Downs chain; by default, any other keeps its tails, with a
                ``Notice``.
            seed: the same seed gives the same tails.
            progress: show progress on stderr.
        """
        measurable = [name for name in tails_names() if tails_kind(name).needs_pulsars]
        if tails is not None and tails not in measurable:
            raise SettingsError(
                f"The tails {tails!r} cannot be measured on pulsars. Use one of: "
                f"{', '.join(measurable)}."
            )
        check_tails(tails, self.chain, with_pulsars=True)
        seed = valid_seed(seed)
        full = bridges.full_likelihood(pulsars, self.chain, progress)
        kind = tails_kind(tails or DEFAULT_TAILS_WITH_PULSARS)
        return self._with_tails_from(full, kind, seed=seed, progress=progress)

    def measure_profiles(
        self,
        full_likelihood: "bridges.UserLikelihood",
        source: ChainSource | Sequence[ChainSource],
        *,
        priordict: Mapping[str, Sequence[float]] | None = None,
        draws: int = 300,
        seed: int = 0,
        progress: bool = False,
    ) -> "SurrogateLikelihood":
        """Return a copy with the paper's tails, measured under any noise model and any ORF.

        Args:
            full_likelihood: the run's own enterprise ``PTA``, or its discovery likelihood.
            source: the run's chain with all its columns, as ``read_chain`` took it.
            priordict: for discovery, the one that the run's sampler was given.
            draws: at each of six clamped values, in each bin that holds a signal.
            seed: the same seed gives the same tails.
            progress: show progress on stderr.
        """
        draws = whole_number("`draws=`", draws, 50)
        seed = valid_seed(seed)
        full = bridges.verify_user_likelihood(
            full_likelihood, source, self.chain, priordict, draws, progress
        )
        inputs = TailsInputs(chain=full.chain, rng=tails_rng(seed), progress=progress)
        blend = FrozenTails.measure_on(full, self.blend, inputs)
        return self._with_blend(blend, chain=full.chain, notes=(full.description,))

    def _with_tails_from(
        self, full: FullLikelihood, kind: type[Tails], *, seed: int, progress: bool
    ) -> "SurrogateLikelihood":
        """Measure tails of this kind; or keep the present ones, with a notice, if it cannot be."""
        reason = kind.unavailable_reason(self.chain)
        if reason is not None:
            notes = (f"The tails were not measured. {reason}",)
            bridges.give_notice(notes)
            return replace(self, record=replace(self.record, notes=self.record.notes or notes))
        if kind.depends_on_chain:
            full.require_chain_is_their_posterior()
        inputs = TailsInputs(chain=full.chain, rng=tails_rng(seed), progress=progress, pulsars=full)
        blend = kind.fit(self.blend, inputs)
        return self._with_blend(blend, chain=full.chain, notes=(full.description, *full.notes))

    def _with_blend(
        self, blend: Blend, *, chain: FreeSpectrumChain, notes: tuple[str, ...]
    ) -> "SurrogateLikelihood":
        record = replace(self.record, chain=chain, tails=tails_of(blend).name, notes=notes)
        return replace(self, blend=blend, record=record)

    # Files

    @classmethod
    def load(cls, path: PathLike) -> "SurrogateLikelihood":
        """Read a file that ``save`` wrote, in this release or in any earlier one."""
        return cls(*storage.read(path))

    def save(self, path: PathLike) -> None:
        """Write one HDF5 file, with the ρ samples and where they came from."""
        write_atomically(path, storage.pack(self.blend, self.ensemble, self.record))

    def to_ceffyl(self, path: PathLike) -> None:
        """Write each bin's marginal, tails included, into a new folder that Ceffyl loads."""
        check_new_folder(path)
        write_folder(path, self.marginal_densities())

    # ln L

    def __call__(self, log10_rho: ArrayLike) -> Array:
        """Return ln L of spectra: (..., bins) -> (...). ρ is in seconds; -inf is zero power."""
        if not isinstance(log10_rho, np.ndarray | Array):
            log10_rho = jnp.asarray(log10_rho, dtype=float)
        shape = log10_rho.shape
        derived = self._derived
        if shape[-1:] != derived.spectrum_shape:
            raise SettingsError(
                f"log10_rho has the shape {shape}. Its last axis must hold the surrogate's "
                f"{self.bins} bins."
            )
        numba_ln_l = derived.numba_function if isinstance(log10_rho, np.ndarray) else None
        ln_l: Any
        if numba_ln_l is None:
            ln_l = _evaluate_in_jax(self.blend, log10_rho)
        else:
            spectra = np.array(log10_rho, float, order="C").reshape(-1, shape[-1])
            values = evaluate_on_all_cores(numba_ln_l, spectra)
            is_single = len(shape) == 1
            ln_l = Scalar(values[0]) if is_single else jax.device_put(values.reshape(shape[:-1]))
        return ln_l

    def batched(self, log10_rho: np.ndarray) -> np.ndarray:
        return in_batches(self.blend, log10_rho)

    def low_latency_function(self) -> BatchedLnLikelihood:
        numba_ln_l = self._derived.numba_function
        return numba_ln_l or (lambda log10_rho: np.asarray(self(log10_rho)))

    def jax_function(self) -> Blend:
        return self.blend

    def smooth_batched(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return a part of ln L that has no kinks, and falls everywhere outside the chain."""
        return in_batches(self._tails.smooth_part(self.blend), log10_rho)

    def corrected_to(self, log10_rho: np.ndarray, exact_ln_l: np.ndarray) -> BatchedLnLikelihood:
        """Return ``smooth_batched``, corrected to pass near the exact ln L of these spectra."""
        return correct_function(
            self.smooth_batched,
            model=self.blend.analytic,
            log10_rho=log10_rho,
            exact_ln_l=exact_ln_l,
        )

    def sensitivity(self, posterior: WeightedSpectra) -> Sensitivity:
        return self._tails.sensitivity(self.blend, self.ensemble, self.chain, posterior)

    # The free spectrum

    @property
    def flow(self) -> CopulaFlow:
        """The copula flow, as a flowjax distribution over log10 ρ.

        It is the density of the chain's samples, so it includes the chain's prior, and is zero
        outside their range. It is one part of the surrogate: see ``flow_weight``.
        """
        return self.blend.flow

    @property
    def flow_weight(self) -> float:
        """The flow's share against the analytic model, inside the chain's range."""
        return self._tails.flow_weight(self.blend)

    def sample_flow(self, count: int, seed: int = 0) -> np.ndarray:
        """Return draws of log10 ρ (count, bins) from the copula flow."""
        rng = np.random.default_rng(valid_seed(seed))
        return self.flow.draw(whole_number("`count=`", count, 1), rng)

    @property
    def sampled_range(self) -> np.ndarray:
        """The log10 ρ (2, bins) below and above which lie a thousandth of each bin's samples."""
        return np.asarray(self.ensemble.sampled_range)

    def marginal_densities(self) -> Densities:
        """Return each bin's marginal posterior, tails included, under a flat prior in log10 ρ."""
        return marginal_densities(self.blend, self.chain)

    def max_likelihood_spectrum(self) -> tuple[np.ndarray, float]:
        log10_rho, ln_l = self._derived.max_likelihood_spectrum
        return log10_rho.copy(), ln_l

    def prior_integral_points(self, rng: np.random.Generator) -> WeightedSpectra:
        """Return weighted spectra for the integral of L over the chain's own prior."""
        return self.blend.prior_integral_points(self.chain.rho_prior, rng)

    # Other libraries

    def to_enterprise(self, model: "bridges.ModelSource", /, *, name: str | None = None) -> Any:
        """Return a real enterprise ``PTA`` with this likelihood, for ``HyperModel`` and PTMCMC.

        Args:
            model: one of our models; an enterprise signal, or a sum of them; or a ``PTA``, such as
                ``model_2a`` returns. Its per-pulsar noise is dropped, with a ``Notice``.
            name: a prefix for its parameters' names. By default enterprise's stay as they are,
                and ours get one from the model's name.
        """
        return bridges.to_enterprise(self, model, name)

    def to_discovery(
        self,
        model: "Model | PathLike | DiscoveryPsd",
        /,
        *,
        name: str | None = None,
        components: int | None = None,
    ) -> "bridges.DiscoveryLikelihood":
        """Return ln L as discovery's samplers take it: a function of a dict, with ``.params``.

        Args:
            model: one of our models, or a discovery PSD function ``psd(f, df, ...)``.
            name: the prefix of its parameters' names. By default it is ``gw``; but one of our
                models whose priors are not discovery's standard ones gets its own name.
            components: the bins that the model has power in; by default, the surrogate's.
        """
        return bridges.to_discovery(self, model, name, components)

    def to_blackjax(self, model: "bridges.ModelSource", /) -> "bridges.BlackjaxProblem":
        """Return a model's prior and likelihood, as blackjax's samplers take them.

        Args:
            model: anything that ``compare`` takes as one.
        """
        return bridges.to_blackjax(self, model)

    def stand_in_pulsars(self, count: int = 3) -> list[Any]:
        """Return pulsars that span T and hold no data, for enterprise_extensions' models."""
        return bridges.stand_in_pulsars(self.tspan, count)

    # What it is

    @property
    def chain(self) -> FreeSpectrumChain:
        """The chain that the surrogate was fitted to."""
        return self.record.chain

    @property
    def setup(self) -> SpectrumSetup:
        return self.chain.setup

    @property
    def faults(self) -> tuple[str, ...]:
        return (*dropped_noise_faults(self.record.dropped_noise), *self._tails.faults)

    @property
    def measured_pulsars(self) -> MeasuredPulsars | None:
        """What measured tails keep of their pulsars, or None for other tails and for old files."""
        tails = self._tails
        return tails.pulsars if isinstance(tails, MeasuredTails) else None

    @property
    def is_thread_safe(self) -> bool:
        return True

    @property
    def is_smooth(self) -> bool:
        return True

    @property
    def tails_can_be_measured(self) -> bool:
        """Whether ``compare`` replaces these tails with measured ones when it has the pulsars."""
        return self.record.tails_kind.can_be_measured

    def __repr__(self) -> str:
        left_out = ""
        if self.record.dropped_noise:
            left_out = f"; noise left out: {', '.join(self.record.dropped_noise)}"
        return (
            f"SurrogateLikelihood({self.bins} bins, {self.chain.samples} samples, "
            f"{self.record.tails} tails{left_out})"
        )

    def __hash__(self) -> int:  # arrays have no hash, and jax.jit(likelihood) needs one
        return id(self)

    def __reduce__(self) -> tuple[type, tuple[Blend, Ensemble, FitRecord]]:
        """Pickle the fields alone, since the numba function that is kept cannot be pickled."""
        return type(self), (self.blend, self.ensemble, self.record)

    @property
    def _tails(self) -> Tails:
        return tails_of(self.blend)

    @property
    def _derived(self) -> _DerivedValues:
        try:
            return self._derived_values
        except AttributeError:  # JAX builds pytrees without calling __init__
            object.__setattr__(self, "_derived_values", _DerivedValues(self.blend, self.chain))
            return self._derived_values


@jax.jit
def _evaluate_in_jax(blend: Blend, log10_rho: Array) -> Array:
    spectra = log10_rho.astype(jnp.float64).reshape(-1, log10_rho.shape[-1])
    return jax.vmap(blend)(spectra).reshape(log10_rho.shape[:-1])
