"""``SurrogateLikelihood``: p(data | ρ), learned from a free-spectrum chain."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from pta_surrogate._util.arguments import valid_seed, whole_number
from pta_surrogate._util.files import PathLike, check_new_folder, write_atomically
from pta_surrogate._util.jax_batches import BATCH, in_batches
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.formats.ceffyl import Densities, write_folder
from pta_surrogate.errors import SettingsError
from pta_surrogate.likelihood import (
    BatchedLnLikelihood,
    Sensitivity,
    SpectrumLikelihood,
    SpectrumSetup,
    WeightedSpectra,
)
from pta_surrogate.surrogate import storage
from pta_surrogate.surrogate.blend import Blend, over_the_prior
from pta_surrogate.surrogate.ensemble import Ensemble
from pta_surrogate.surrogate.fitting import check_fittable, from_chain
from pta_surrogate.surrogate.max_likelihood import find_max_likelihood_spectrum
from pta_surrogate.surrogate.measured import fit_correction
from pta_surrogate.surrogate.measuring import from_probe, from_pulsars
from pta_surrogate.surrogate.numba_backend import Number, direct, shared_out
from pta_surrogate.surrogate.per_bin import marginal_densities
from pta_surrogate.surrogate.record import FROM_PULSARS, FitRecord
from pta_surrogate.surrogate.sensitivity import sensitivity
from pta_surrogate.surrogate.settings import FlowSettings
from pta_surrogate.surrogate.tails import check_tails
from pta_surrogate.surrogate.tails.base import why_not_curn
from pta_surrogate.timing.dropped_noise import dropped_noise_faults

if TYPE_CHECKING:
    from pta_surrogate.bridges.discovery import DiscoveryLikelihood


class SurrogateLikelihood(eqx.Module, SpectrumLikelihood):
    """ln p(data | ρ) up to a constant, with every noise parameter integrated out.

    Build one with ``fit`` or ``load``. It is a pytree whose leaves are all arrays, so it can be
    an argument of a jitted function. The constant makes ∫ L dπ = 1 over the chain's own prior
    (with analytic or measured tails); only differences on one surrogate mean anything.
    """

    blend: Blend
    ensemble: Ensemble
    record: FitRecord = eqx.field(static=True)

    @classmethod
    def fit(
        cls,
        chain: FreeSpectrumChain,
        *,
        pulsars: object = None,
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
                under-penalises bad models. For the other two, see ``measure_tails``.
            flow: ``"default"``, ``"paper"`` or a ``FlowSettings``.
            seed: the same seed gives the same surrogate.
            progress: show progress on stderr.
        """
        settings = flow if isinstance(flow, FlowSettings) else FlowSettings.named(flow)
        rng = np.random.default_rng(valid_seed(seed))
        if not isinstance(chain, FreeSpectrumChain):
            raise SettingsError(
                f"fit needs the result of read_chain, not a {type(chain).__name__}."
            )
        check_tails(tails, chain, pulsars is not None)
        check_fittable(chain)
        if pulsars is not None:
            from pta_surrogate.bridges import full_likelihood

            full = full_likelihood(pulsars, chain, progress)  # it may refuse, so before the fit
            own = "constant" if tails == "constant" else "analytic"
            fitted = cls.fit(full.chain, tails=own, flow=settings, seed=seed, progress=progress)
            if tails == own:
                return fitted
            return fitted.measure_tails(full, tails=tails, seed=seed, progress=progress)
        chain.require_tspan()
        tails = tails or "analytic"
        if chain.marginals_only:  # there is no copula to learn, or to weigh the analytic one by
            settings = replace(settings, weight=1.0)
        if chain.marginals_only and not chain.marginal_draws:  # each quantile of a folder counts
            settings = replace(settings, max_rows=chain.samples)
        blend, ensemble = from_chain(chain, settings, tails, rng, progress)
        return cls(blend, ensemble, FitRecord(chain, str(tails), settings, int(seed)))

    def measure_tails(
        self, pulsars: object, *, tails: str | None = None, seed: int = 0, progress: bool = False
    ) -> "SurrogateLikelihood":
        """A copy whose tails are measured on the chain's own pulsars. Others are refused.

        Args:
            pulsars: in any form that ``compress`` takes.
            tails: ``"measured"`` learns the likelihood, with red noise integrated out, from spectra
                that leave the chain in many bins at once. ``"frozen"`` is the paper's recipe. Both
                need a CURN chain; by default, any other keeps its tails, with a ``Notice``.
            seed, progress: as for ``fit``.
        """
        from pta_surrogate.bridges import full_likelihood, give_notice

        if tails not in (None, *FROM_PULSARS):
            raise SettingsError(f"Unknown tails {tails!r}. Use 'measured' or 'frozen'.")
        check_tails(tails, self.chain, with_pulsars=True)
        seed, full = valid_seed(seed), full_likelihood(pulsars, self.chain, progress)
        if reason := why_not_curn(self.chain):
            give_notice(notes := (f"The tails were not measured. {reason}",))
            return replace(self, record=replace(self.record, notes=self.record.notes or notes))
        kind = str(tails or "measured")
        blend, record = from_pulsars(self.blend, self.record, full, kind, seed, progress)
        return replace(self, blend=blend, record=record)

    def measure_profiles(
        self,
        full_likelihood: object,
        source: object,
        *,
        priordict: Mapping[str, Sequence[float]] | None = None,
        draws: int = 300,
        seed: int = 0,
        progress: bool = False,
    ) -> "SurrogateLikelihood":
        """A copy with the paper's tails, measured under any noise model and any ORF.

        Args:
            full_likelihood: the run's own enterprise ``PTA``, or its discovery likelihood.
            source: the run's chain with all its columns, as ``read_chain`` took it.
            priordict: for discovery, the one that the run's sampler was given.
            draws: at each of six clamped values, in each bin that holds a signal.
            seed, progress: as for ``fit``.
        """
        from pta_surrogate.bridges.probes import checked_probe

        draws, seed = whole_number("draws", draws, 50), valid_seed(seed)
        probe = checked_probe(full_likelihood, source, self.chain, priordict, draws, progress)
        record = replace(self.record, chain=probe.chain)
        rank, notes = probe.chain.rank, (probe.description,)
        blend, record = from_probe(self.blend, record, probe, rank, notes, seed, progress)
        return replace(self, blend=blend, record=record)

    @classmethod
    def load(cls, path: PathLike) -> "SurrogateLikelihood":
        return cls(*storage.read(path))

    def save(self, path: PathLike) -> None:
        """Write one HDF5 file, with the ρ samples and where they came from."""
        write_atomically(path, storage.pack(self.blend, self.ensemble, self.record))

    def to_ceffyl(self, path: PathLike) -> None:
        """Write each bin's marginal, tails included, into a new folder that Ceffyl loads."""
        check_new_folder(path)
        write_folder(path, marginal_densities(self.blend, self.chain))

    def __call__(self, log10_rho: ArrayLike) -> Array:
        """(..., bins) -> (...). ρ is in seconds; -inf is zero power."""
        if not isinstance(log10_rho, np.ndarray | Array):
            log10_rho = jnp.asarray(log10_rho, dtype=float)
        blend, shape = self.blend, log10_rho.shape
        if shape[-1:] != blend.edges.shape[1:]:
            raise SettingsError(
                f"log10_rho has the shape {shape}. Its last axis must hold the surrogate's "
                f"{self.bins} bins."
            )
        result: Any
        if isinstance(log10_rho, np.ndarray) and (score := direct(blend)):
            values = shared_out(score, np.array(log10_rho, float, order="C").reshape(-1, shape[-1]))
            result = (
                Number(values[0]) if len(shape) == 1 else jax.device_put(values.reshape(shape[:-1]))
            )
        else:
            result = _evaluate(blend, log10_rho)
        return result

    def sample_flow(self, count: int, seed: int = 0) -> np.ndarray:
        """(count, bins) draws of log10 ρ from the copula flow."""
        rng = np.random.default_rng(valid_seed(seed))
        return self.blend.flow.draw(whole_number("count", count, 1), rng)

    def to_enterprise(self, model: object, /, *, name: str | None = None) -> Any:
        """A real enterprise ``PTA`` with this likelihood, for ``HyperModel`` and PTMCMC.

        Args:
            model: one of our models; an enterprise signal, or a sum of them; or a ``PTA``, such as
                ``model_2a`` returns. Its per-pulsar noise is dropped, with a ``Notice``.
            name: a prefix for its parameters' names. By default enterprise's stay as they are,
                and ours get one from the model's name.
        """
        from pta_surrogate.bridges import to_enterprise

        return to_enterprise(self, model, name)

    def to_discovery(
        self, model: object, /, *, name: str | None = None, components: int | None = None
    ) -> "DiscoveryLikelihood":
        """ln L as discovery's samplers take it: a function of a dict, with ``.params``.

        Args:
            model: one of our models, or a discovery PSD function ``psd(f, df, ...)``.
            name: the prefix of its parameters' names. By default it is ``gw``; but one of our
                models whose priors are not discovery's standard ones gets its own name.
            components: the bins that the model has power in; by default, the surrogate's.
        """
        from pta_surrogate.bridges import to_discovery

        return to_discovery(self, model, name, components)

    def stand_in_pulsars(self, count: int = 3) -> list[Any]:
        """Pulsars that span T and hold no data, to feed enterprise_extensions' model builders."""
        from pta_surrogate.bridges import stand_in_pulsars

        return stand_in_pulsars(self.tspan, count)

    @property
    def chain(self) -> FreeSpectrumChain:
        return self.record.chain

    @property
    def setup(self) -> SpectrumSetup:
        return self.chain.setup

    @property
    def is_thread_safe(self) -> bool:
        return True

    def batched(self, log10_rho: np.ndarray) -> np.ndarray:
        return in_batches(self.blend, log10_rho)

    def low_latency_function(self) -> BatchedLnLikelihood:
        return direct(self.blend) or (lambda log10_rho: np.asarray(self(log10_rho)))

    def jax_function(self) -> Blend:
        return self.blend

    def sensitivity(self, posterior: WeightedSpectra) -> Sensitivity:
        return sensitivity(self.blend, self.ensemble, self.chain, posterior)

    def max_likelihood_spectrum(self) -> tuple[np.ndarray, float]:
        return find_max_likelihood_spectrum(self.blend, self.chain)

    @property
    def faults(self) -> tuple[str, ...]:
        return dropped_noise_faults(self.record.dropped_noise)

    @property
    def tails_can_be_measured(self) -> bool:
        """Whether ``compare`` replaces these tails with measured ones when it has the pulsars."""
        return self.record.tails_kind.can_be_measured

    @property
    def sampled_range(self) -> np.ndarray:
        """The range of log10 ρ (2, bins) that holds all but a thousandth of each bin's samples."""
        return np.asarray(self.ensemble.reach)

    def marginal_densities(self) -> Densities:
        """Return each bin's marginal posterior, tails included, under a flat prior in log10 ρ."""
        return marginal_densities(self.blend, self.chain)

    def prior_integral_points(self, rng: np.random.Generator) -> WeightedSpectra:
        """Return spectra for the integral of L over the chain's own prior."""
        log10_rho, ln_l, ln_volume = over_the_prior(self.blend, self.chain.rho_prior, rng)
        return WeightedSpectra(log10_rho=log10_rho, ln_volume=ln_volume, ln_l=ln_l)

    def smooth_batched(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return the smooth part of ln L: (points, bins) -> (points,)."""
        smooth = self.blend.analytic if self.blend.correction is None else self.blend
        return in_batches(smooth, log10_rho)

    def corrected_to(
        self, log10_rho: np.ndarray, exact_ln_l: np.ndarray, rng: np.random.Generator
    ) -> BatchedLnLikelihood:
        """Return ``smooth_batched``, corrected to pass near the exact ln L of these spectra."""
        cheap = self.smooth_batched(log10_rho)
        top = float(cheap.max())
        offset = float(exact_ln_l.max() - cheap.max())
        analytic = self.blend.analytic
        correction = fit_correction(analytic, log10_rho, cheap, exact_ln_l, top, offset, rng)

        def ln_l(points: np.ndarray) -> np.ndarray:
            values = []
            for batch in np.split(points, range(BATCH, len(points), BATCH)):
                smooth = self.smooth_batched(batch)
                values.append(smooth + correction(batch, smooth))
            return np.concatenate(values)

        return ln_l

    @property
    def flow_weight(self) -> float:
        """The flow's share against the analytic model, inside the chain's range."""
        return float(self.blend.weight) if self.blend.correction is None else 0.0

    def __hash__(self) -> int:  # arrays have no hash, and jax.jit(likelihood) needs one
        return id(self)

    def __repr__(self) -> str:
        left_out = ""
        if self.record.dropped_noise:
            left_out = f"; noise left out: {', '.join(self.record.dropped_noise)}"
        return (
            f"SurrogateLikelihood({self.bins} bins, {self.chain.samples} samples, "
            f"{self.record.tails} tails{left_out})"
        )


@jax.jit
def _evaluate(blend: Blend, log10_rho: Array) -> Array:
    flat = log10_rho.astype(jnp.float64).reshape(-1, log10_rho.shape[-1])
    return jax.vmap(blend)(flat).reshape(log10_rho.shape[:-1])
