"""A real enterprise ``PTA`` whose likelihood is the surrogate."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from enterprise.signals import gp_bases, parameter, signal_base

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate.bridges.enterprise.compiled_variance import CompiledVariance
from pta_surrogate.bridges.enterprise.joined import OrderGuard, uncounted
from pta_surrogate.bridges.enterprise.priors import element_names, to_parameter, uniform_bounds
from pta_surrogate.bridges.enterprise.process import CommonProcess
from pta_surrogate.bridges.enterprise.workarounds import (
    UNUSED,
    crashes_rho_proposal,
    for_proposals,
    public_name,
)
from pta_surrogate.bridges.stand_ins import stand_in_pulsars
from pta_surrogate.chains.parameter_order import ORDER_CHECKED
from pta_surrogate.errors import ModelError
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra import Model, Normal


@dataclass(frozen=True)
class _Spectrum:
    """What a PTA samples. ``variance`` takes values under the names in ``parameters``."""

    parameters: dict[str, Any]
    constants: dict[str, Any]
    variance: Callable[[Mapping[str, Any]], np.ndarray]
    ln_copula: Callable[[Mapping[str, Any]], float] | None = None


class SurrogatePTA(signal_base.PTA):
    """One stand-in pulsar with one signal, the common process.

    enterprise works out ``params`` again at every call, which would cost more than the likelihood.

    Attributes:
        source: the model that it was made from.
        source_names: what that model calls each of ``param_names``.
        not_uniform: those of its parameters whose prior is not uniform.
        order_guard: what keeps its values in its own order inside a ``HyperModel``.
    """

    def __init__(
        self, likelihood: SpectrumLikelihood, source: Model | CommonProcess, prefix: str | None
    ) -> None:
        spectrum = _spectrum(source, likelihood)
        self.source, self._bins, self._spectrum = source, likelihood.bins, spectrum
        self._originals = spectrum.parameters or {UNUSED: parameter.Uniform(0, 1)(UNUSED)}
        keys = {public_name(prefix, key): key for key in self._originals}
        self._keys = dict(sorted(keys.items()))
        self._params = [for_proposals(self._originals[k], name) for name, k in self._keys.items()]
        self._names = [name for p in self._params for name in element_names(p.name, p.size)]
        self.source_names = [
            name for p in self._params for name in element_names(self._keys[p.name], p.size)
        ]
        starts = np.cumsum([0, *(p.size or 1 for p in self._params)]).tolist()
        self._places = {
            self._keys[p.name]: slice(start, start + p.size) if (p.size or 1) > 1 else start
            for p, start in zip(self._params, starts, strict=False)
        }
        low = np.full(len(self._names), -np.inf)
        high = np.full(len(self._names), np.inf)
        self.not_uniform = []
        for key, original in self._originals.items():
            if bounds := uniform_bounds(original):
                place = self._places[key]
                low[place], high[place] = map(np.squeeze, bounds)
            else:
                self.not_uniform.append(key)
        self._public_names = {key: name for name, key in self._keys.items()}
        correlations = source.correlations if isinstance(source, Model) else ()
        self._copula_label = (prefix, *correlations)
        self._prefix = prefix
        self.order_guard = OrderGuard(self._names)
        self._low = low.tolist()  # for so few numbers, lists compare faster than arrays
        self._high = high.tolist()
        width = high - low
        self._ln_level = -float(np.log(width[np.isfinite(width)]).sum())
        self._score = _scalar_likelihood(likelihood)
        signal = signal_base.SignalCollection([_signal(self)])
        super().__init__(signal(stand_in_pulsars(likelihood.tspan, 1)[0]), _LnLikelihood)

    @property
    def params(self) -> list[Any]:
        return self._params.copy()

    @property
    def param_names(self) -> list[str]:
        return self._names.copy()

    def get_lnprior(self, params: Any) -> float:
        x = self._vector(params)
        numbers = x.tolist()
        self.order_guard.note_prior_call(numbers)
        above_low = all(map(operator.ge, numbers, self._low))
        if not (above_low and all(map(operator.le, numbers, self._high))):
            return -np.inf
        if not self.not_uniform:
            return self._ln_level
        values = self._values(x)
        ln_prior = self._ln_level
        with np.errstate(divide="ignore"):
            for key in self.not_uniform:
                if uncounted(self._public_names[key]):
                    ln_prior += float(self._originals[key].get_logpdf(params=values))
        if self._spectrum.ln_copula and uncounted(self._copula_label):
            ln_prior += self._spectrum.ln_copula(values)
        return ln_prior

    def summary(self, include_params: bool = True, to_stdout: bool = False) -> str | None:
        """Return enterprise's summary, with a line that tells a run's readers its order is safe."""
        text = super().summary(include_params=include_params, to_stdout=to_stdout)
        return None if text is None else f"{text}{ORDER_CHECKED}\n"

    def sampler_notes(self) -> list[str]:
        """Return what the user must know about how enterprise_extensions treats these names."""
        notes = []
        if self.source_names == [UNUSED]:
            notes.append(
                "HyperModel crashes on a model with no parameter, so this one gets "
                f"{self._names[0]}, which changes nothing."
            )
        if self.not_uniform and self._prefix is None:
            notes.append(
                f"The prior of {', '.join(self.not_uniform)} is not uniform. HyperModel counts it "
                "twice if another model has that name. That is corrected for this PTA, but not in "
                "a run on the full likelihood, which can therefore differ."
            )
        if crashes_rho_proposal(self._names):
            notes.append(
                "setup_sampler crashes on log10_rho without gw in its name: give name='gw'."
            )
        return notes

    def variance(self, params: Any) -> np.ndarray:
        """ρ² in the surrogate's bins, for a vector or a dict of parameters."""
        with np.errstate(all="ignore"):
            return self._spectrum.variance(self._values(self._vector(params)))

    def _vector(self, params: Any) -> np.ndarray:
        if not isinstance(params, np.ndarray) and isinstance(params, Mapping):
            # enterprise would silently put a PSD's default value in place of a missing one.
            if missing := [name for name in self._keys if name not in params]:
                raise ModelError(f"The PTA needs a value for: {', '.join(missing)}.")
            params = np.hstack([params[name] for name in self._keys])
        x = np.asarray(params, dtype=float)
        if x.shape != (len(self._names),):
            raise ModelError(
                f"The PTA takes {len(self._names)} values ({', '.join(self._names)}), not an array "
                f"of shape {x.shape}. Draw them from the params of the PTA that to_enterprise "
                "returned."
            )
        return x

    def _values(self, x: np.ndarray) -> dict[str, Any]:
        return {key: x[place] for key, place in self._places.items()}


class _LnLikelihood:
    def __init__(self, pta: SurrogatePTA) -> None:
        if not isinstance(pta, SurrogatePTA):
            raise ModelError("Add the signals before to_enterprise; its PTAs cannot be added.")
        self.pta = pta

    def __call__(self, params: Any, **_: Any) -> float:
        """-inf where the power is not valid, as enterprise's own likelihood gives."""
        x = self.pta.order_guard.in_own_order(self.pta._vector(params))
        with np.errstate(all="ignore"):
            variance = self.pta._spectrum.variance(self.pta._values(x))
        ln_l = float(self.pta._score(variance))
        return -math.inf if math.isnan(ln_l) else ln_l


def _spectrum(source: Model | CommonProcess, likelihood: SpectrumLikelihood) -> _Spectrum:
    if isinstance(source, CommonProcess):
        return _Spectrum(source.parameters, source.constants, source.variance)
    return _Spectrum(
        parameters={key: to_parameter(key, prior) for key, prior in source.priors.items()},
        constants={},
        variance=CompiledVariance(source, likelihood.frequencies, likelihood.tspan),
        ln_copula=_copula(source) if source.is_joint else None,
    )


def _copula(model: Model) -> Callable[[Mapping[str, Any]], float]:
    """ln of a joint normal over its marginals. Each parameter keeps its own name and proposals."""
    joined = {name for *pair, _ in model.correlations for name in pair}
    normals = {k: p for k, p in model.priors.items() if k in joined and isinstance(p, Normal)}
    kept = np.array([key in normals for key in model.priors])
    matrix = model.correlation_matrix()[np.ix_(kept, kept)]
    excess, ln_det = np.linalg.inv(matrix) - np.eye(len(matrix)), np.linalg.slogdet(matrix)[1]

    def ln_copula(values: Mapping[str, Any]) -> float:
        z = np.array([(values[key] - prior.mean) / prior.sd for key, prior in normals.items()])
        return -float(z @ excess @ z + ln_det) / 2

    return ln_copula


def _scalar_likelihood(likelihood: SpectrumLikelihood) -> Callable[[np.ndarray], Any]:
    """ρ² -> ln L; NaN where the power is not valid."""
    score = likelihood.low_latency_function()
    return lambda variance: score(log10_roots(variance))[0]


@numba_compiled
def log10_roots(variance: np.ndarray) -> np.ndarray:
    """ρ² (bins,) -> log10 ρ (1, bins); NaN for power that is negative or infinite."""
    found = np.empty((1, len(variance)))
    for i in range(len(variance)):
        found[0, i] = np.log10(variance[i]) / 2 if variance[i] < np.inf else np.nan
    return found


def _signal(pta: SurrogatePTA) -> Any:
    class SurrogateSpectrum(signal_base.Signal):
        signal_type, signal_name, signal_id = "basis", "common spectrum", "surrogate"
        basis_combine, basis_params = True, ()

        def __init__(self, psr: Any) -> None:
            super().__init__(psr)
            self.name = f"{psr.name}_{self.signal_id}"
            self._params = {p.name: p for p in pta.params} | pta._spectrum.constants
            self._basis, _ = gp_bases.createfourierdesignmatrix_red(psr.toas, pta._bins)

        def get_basis(self, params: Any = None) -> Any:
            return self._basis

        def get_phi(self, params: Any) -> np.ndarray:
            return np.repeat(pta.variance(params), 2)

    return SurrogateSpectrum
