"""A real enterprise ``PTA`` that scores its common process on a ``SpectrumLikelihood``."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from enterprise.signals import gp_bases, parameter, signal_base
from enterprise.signals.parameter import ConstantParameter, Parameter

from pta_surrogate.bridges.enterprise.parameters import (
    Numbers,
    element_names,
    to_parameter,
    uniform_bounds,
)
from pta_surrogate.bridges.enterprise.process import CommonProcess
from pta_surrogate.bridges.enterprise.variance import CompiledVariance, ln_likelihood_of_variance
from pta_surrogate.bridges.enterprise.workarounds import install_hooks
from pta_surrogate.bridges.enterprise.workarounds.hypermodel import (
    UNUSED_PARAMETER,
    OrderGuard,
    should_count_prior,
)
from pta_surrogate.bridges.enterprise.workarounds.proposals import (
    copy_for_proposals,
    crashes_rho_proposal,
    public_name,
)
from pta_surrogate.bridges.prior_density import GaussianCopula
from pta_surrogate.bridges.stand_ins import StandInPulsar, stand_in_pulsars
from pta_surrogate.chains.parameter_order import ORDER_CHECKED
from pta_surrogate.errors import ModelError
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra import Model

Point = np.ndarray | Sequence[float] | Mapping[str, Numbers]
"""Values of a PTA's parameters: a vector in the order of ``param_names``, or a dict by name."""


class SurrogatePTA(signal_base.PTA):
    """A PTA of one stand-in pulsar with one signal, the common process.

    Each parameter has two names: its source's own, and the public one that the PTA samples it
    under, which may have a prefix. enterprise works out ``params`` again at every call, which would
    cost more than the likelihood, so here they are worked out once.

    Args:
        likelihood: what the spectrum is scored on.
        source: one of our models, after ``verify_model``, or an enterprise model's common process.
        prefix: of the public names, or None to keep the source's.

    Attributes:
        source: as given.
        source_names: what the source calls each of ``param_names``.
        order_guard: keeps its values in its own order inside a ``HyperModel``.
    """

    def __init__(
        self, likelihood: SpectrumLikelihood, source: Model | CommonProcess, prefix: str | None
    ) -> None:
        install_hooks()  # without them, a sampler of this PTA could be biased
        self.source = source
        self._prefix = prefix
        self._variance: Callable[[Mapping[str, Numbers]], np.ndarray]
        self._copula = None
        if isinstance(source, CommonProcess):
            parameters = source.parameters
            constants = source.constants
            self._variance = source.variance
        else:
            parameters = {key: to_parameter(key, prior) for key, prior in source.priors.items()}
            constants = {}
            self._variance = CompiledVariance(source, likelihood.setup)
            if source.is_joint:
                # Each parameter keeps its marginal prior, and so its own name and proposals.
                self._copula = GaussianCopula.of_model(source)
                self._copula_id = (prefix, *source.correlations)
        if not parameters:
            parameters = {UNUSED_PARAMETER: parameter.Uniform(0, 1)(UNUSED_PARAMETER)}

        self._lay_out_vector(parameters)
        self._split_priors(parameters)
        self.order_guard = OrderGuard(self._column_names)
        self._ln_likelihood_of_variance = ln_likelihood_of_variance(likelihood)
        signal = _signal_class(self, constants, likelihood.bins)
        (pulsar,) = stand_in_pulsars(likelihood.tspan, 1)
        super().__init__(signal_base.SignalCollection([signal])(pulsar), _LnLikelihood)

    def _lay_out_vector(self, parameters: dict[str, Parameter]) -> None:
        """Name the parameters, and place them in a vector: by public name, as enterprise does."""
        self._public_names = {key: public_name(self._prefix, key) for key in parameters}
        self._public_params: list[Parameter] = []
        self._column_names: list[str] = []
        self._columns: dict[str, int | slice] = {}
        self.source_names: list[str] = []
        for key, name in sorted(self._public_names.items(), key=operator.itemgetter(1)):
            size = parameters[key].size
            start = len(self._column_names)
            self._columns[key] = slice(start, start + size) if (size or 1) > 1 else start
            self._public_params.append(copy_for_proposals(parameters[key], name))
            self._column_names += element_names(name, size)
            self.source_names += element_names(key, size)

    def _split_priors(self, parameters: dict[str, Parameter]) -> None:
        """Gather the uniform priors into one box, which is far faster than enterprise's calls."""
        low = np.full(len(self._column_names), -np.inf)
        high = np.full(len(self._column_names), np.inf)
        self._non_uniform: dict[str, Parameter] = {}
        for key, param in parameters.items():
            bounds = uniform_bounds(param)
            if bounds is None:
                self._non_uniform[key] = param
            else:
                low[self._columns[key]] = np.squeeze(bounds[0])
                high[self._columns[key]] = np.squeeze(bounds[1])
        self._low = low.tolist()  # for so few numbers, lists compare faster than arrays
        self._high = high.tolist()
        widths = high - low
        self._ln_uniform_density = -float(np.log(widths[np.isfinite(widths)]).sum())

    @property
    def params(self) -> list[Parameter]:
        """The sampled parameters, under their public names."""
        return self._public_params.copy()

    @property
    def param_names(self) -> list[str]:
        """The name of each element of the PTA's vector."""
        return self._column_names.copy()

    def get_lnprior(self, params: Point) -> float:
        """Return ln of the prior density."""
        x = self._as_vector(params)
        numbers = x.tolist()
        self.order_guard.note_prior_call(numbers)
        is_above_low = all(map(operator.ge, numbers, self._low))
        if not (is_above_low and all(map(operator.le, numbers, self._high))):
            return -math.inf
        ln_prior = self._ln_uniform_density
        if not self._non_uniform:
            return ln_prior

        values = self._by_source_name(x)
        with np.errstate(divide="ignore"):
            for key, param in self._non_uniform.items():
                if should_count_prior(self._public_names[key]):
                    ln_prior += float(param.get_logpdf(params=values))
        if self._copula is not None and should_count_prior(self._copula_id):
            ln_prior += float(self._copula.ln_density(values))
        return ln_prior

    def summary(self, include_params: bool = True, to_stdout: bool = False) -> str | None:
        """Return enterprise's summary, with a line that tells a run's readers its order is safe."""
        text = super().summary(include_params=include_params, to_stdout=to_stdout)
        return None if text is None else f"{text}{ORDER_CHECKED}\n"

    def variance(self, params: Point) -> np.ndarray:
        """Return ρ² in each of the likelihood's bins, in s²."""
        with np.errstate(all="ignore"):
            return self._variance(self._by_source_name(self._as_vector(params)))

    def sampler_notes(self) -> list[str]:
        """Return what the user must know about how enterprise_extensions treats these names."""
        notes = []
        if self.source_names == [UNUSED_PARAMETER]:
            notes.append(
                "HyperModel crashes on a model with no parameter, so this one gets "
                f"{self._column_names[0]}, which changes nothing."
            )
        if self._non_uniform and self._prefix is None:
            notes.append(
                f"The prior of {', '.join(self._non_uniform)} is not uniform. HyperModel counts it "
                "twice if another model has that name. That is corrected for this PTA, but not in "
                "a run on the full likelihood, which can therefore differ."
            )
        if crashes_rho_proposal(self._column_names):
            notes.append(
                'setup_sampler crashes on log10_rho without gw in its name: give `name="gw"`.'
            )
        return notes

    def _ln_likelihood(self, params: Point) -> float:
        x = self.order_guard.in_own_order(self._as_vector(params))
        with np.errstate(all="ignore"):
            variance = self._variance(self._by_source_name(x))
        return self._ln_likelihood_of_variance(variance)

    def _as_vector(self, params: Point) -> np.ndarray:
        # The first test is there because it is much faster than the second.
        if not isinstance(params, np.ndarray) and isinstance(params, Mapping):
            # enterprise would silently put a PSD's default value in place of a missing one.
            names = [param.name for param in self._public_params]
            missing = [name for name in names if name not in params]
            if missing:
                raise ModelError(f"The PTA needs a value for: {', '.join(missing)}.")
            params = np.hstack([params[name] for name in names])
        x = np.asarray(params, dtype=float)
        names = self._column_names
        if x.shape != (len(names),):
            raise ModelError(
                f"The PTA takes {len(names)} values ({', '.join(names)}), not an array of shape "
                f"{x.shape}. Draw them from the params of the PTA that to_enterprise returned."
            )
        return x

    def _by_source_name(self, x: np.ndarray) -> dict[str, Numbers]:
        return {key: x[columns] for key, columns in self._columns.items()}


class _LnLikelihood:
    """Takes the place of enterprise's ``LogLikelihood``, which ``get_lnlikelihood`` calls."""

    def __init__(self, pta: signal_base.PTA) -> None:
        if not isinstance(pta, SurrogatePTA):  # a sum of PTAs is a plain PTA, with this class
            raise ModelError("Add the signals before to_enterprise; its PTAs cannot be added.")
        self.pta = pta

    def __call__(self, params: Point, **enterprise_options: object) -> float:
        return self.pta._ln_likelihood(params)


def _signal_class(
    pta: SurrogatePTA, constants: dict[str, ConstantParameter], bins: int
) -> type[signal_base.Signal]:
    """Return the PTA's one signal, which ``setup_sampler``, ``summary`` and ``get_phi`` read."""

    class SurrogateSpectrum(signal_base.Signal):
        signal_type = "basis"
        signal_name = "common spectrum"
        signal_id = "surrogate"
        basis_combine = True
        basis_params = ()

        def __init__(self, psr: StandInPulsar) -> None:
            super().__init__(psr)
            self.name = f"{psr.name}_{self.signal_id}"
            self._params = {param.name: param for param in pta.params} | constants
            self._basis, _ = gp_bases.createfourierdesignmatrix_red(psr.toas, bins)

        def get_basis(self, params: Point | None = None) -> np.ndarray:
            return self._basis

        def get_phi(self, params: Point) -> np.ndarray:
            return np.repeat(pta.variance(params), 2)

    return SurrogateSpectrum
