"""One pulsar's sampled enterprise parameters, as the columns of a table of values."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from enterprise.signals.parameter import Parameter
from scipy.special import ndtri

from pta_surrogate.bridges.enterprise.parameters import Numbers, is_hierarchical
from pta_surrogate.bridges.enterprise.priors import to_priors
from pta_surrogate.errors import ModelError, PulsarError
from pta_surrogate.spectra import LinearExp, Normal, Prior, Uniform
from pta_surrogate.spectra.priors import TABLE_Z, Tabulated
from pta_surrogate.timing.noise.model import NoiseParameter
from pta_surrogate.timing.noise.priors import linear_exp_parameter, normal_parameter


@dataclass(frozen=True, eq=False)
class ParameterTable:
    """The columns that a pulsar's parameters have in an array of values.

    Attributes:
        parameters: one for each column. A vector has a column for each element.
        columns: those of each enterprise parameter, under its name.
    """

    parameters: tuple[NoiseParameter, ...]
    columns: dict[str, slice]

    @classmethod
    def from_enterprise(cls, params: Iterable[Parameter]) -> "ParameterTable":
        """Return the table of these parameters, in the order of their names."""
        by_name: dict[str, Parameter] = {}
        for param in params:
            first = by_name.setdefault(param.name, param)
            if repr(first) != repr(param):
                raise PulsarError(
                    f"The PTA has two priors for one parameter: {first} and {param}. Give the two "
                    "signals different names."
                )
        parameters: list[NoiseParameter] = []
        columns = {}
        for name in sorted(by_name):
            elements = _elements(by_name[name])
            columns[name] = slice(len(parameters), len(parameters) + len(elements))
            parameters += elements
        return cls(parameters=tuple(parameters), columns=columns)

    def at_point(self, point: np.ndarray) -> dict[str, Numbers]:
        """Return one point (parameters,) as enterprise takes it."""
        values = {name: point[columns].copy() for name, columns in self.columns.items()}
        return {name: value if value.size > 1 else value.item() for name, value in values.items()}

    def at_points(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Return many points, with the shape (points, elements) for each parameter."""
        # These are copies, since some of enterprise_extensions' functions write to their arguments.
        return {name: values[:, columns].copy() for name, columns in self.columns.items()}


def _elements(param: Parameter) -> list[NoiseParameter]:
    """Return a parameter's elements, or raise unless each has a prior of its own."""
    if is_hierarchical(param):
        raise PulsarError(
            f"The prior of {param.name} depends on {param.params[1].name}, and compressed pulsars "
            "need independent priors. Fix that parameter; or, if these are the coefficients of a "
            "Gaussian process, build it with coefficients=False."
        )
    try:
        priors = to_priors(param)
    except (ModelError, AttributeError) as error:  # enterprise's, for a prior with no sampler
        raise PulsarError(
            f"The quantiles of the prior of {param.name} cannot be found. Give its UserParameter a "
            "sampler, and a ppf or a density with a finite integral, for independent elements."
        ) from error
    if any(correlation for _, _, correlation in priors.correlations):
        raise PulsarError(
            f"The elements of {param.name} have a correlated prior, and compressed pulsars need "
            "independent priors. Write the signal in independent parameters."
        )
    return [_noise_parameter(name, prior) for name, prior in priors.priors.items()]


def _noise_parameter(name: str, prior: Prior) -> NoiseParameter:
    match prior:
        case Uniform(low, high):
            return NoiseParameter.uniform(name, low, high)
        case LinearExp(low, high):
            return linear_exp_parameter(name, low, high)
        case Normal(mean, sd):
            return normal_parameter(name, mean, sd)
    assert isinstance(prior, Tabulated)
    inverse_cdf = partial(_interpolate_quantiles, np.array(prior.values))
    return NoiseParameter(name=name, prior=prior.text, inverse_cdf=inverse_cdf)


def _interpolate_quantiles(table: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    return np.asarray(np.interp(ndtri(quantiles), TABLE_Z, table))
