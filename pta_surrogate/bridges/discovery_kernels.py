"""Taking discovery's likelihood objects apart, without importing discovery.

A ``PulsarLikelihood`` is a nest of Woodbury kernels, N + F P Fᵀ, around the white noise. Each of
N, F and P is an array, or a function of a dict whose ``params`` lists the names that it reads.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, NamedTuple, Protocol

import numpy as np

from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.noise.unmodelled import OTHER_NOISE_ADVICE

DiscoveryObject = Any
"""A likelihood, kernel or process of discovery's. They have no common base class or types."""

Values = Mapping[str, Any]
"""A value for each parameter, under discovery's name."""


class DiscoveryArrayLikelihood(Protocol):
    """discovery's ``GlobalLikelihood`` or ``ArrayLikelihood``.

    Attributes:
        psls: each pulsar's ``PulsarLikelihood``.
        globalgp: the process that is correlated between them, or None.
    """

    psls: Sequence[DiscoveryObject]
    globalgp: DiscoveryObject


class DiscoveryPulsar(Protocol):
    """What is read of a discovery or enterprise pulsar: its TOAs in s, and its unit vector."""

    name: str
    toas: np.ndarray
    pos: np.ndarray


@dataclass(frozen=True)
class Quantity:
    """An array that may depend on parameters.

    Attributes:
        evaluate: gives the array. JAX can usually trace it.
        params: the names that it reads.
    """

    evaluate: Callable[[Values], Any]
    params: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: Any) -> "Quantity":
        """Return one of discovery's arrays, functions or noise matrices as a quantity."""
        source = getattr(source, "getN", getattr(source, "N", source))
        if callable(source):
            return cls(evaluate=source, params=tuple(source.params))
        return cls(evaluate=lambda values: source)

    def at(self, values: Values) -> np.ndarray:
        """Return the array at one point."""
        return np.asarray(self.evaluate(values), float)


class Process(NamedTuple):
    """A basis (TOAs, columns), and the variances (columns,) or covariance of its coefficients."""

    basis: Quantity
    prior: Quantity


@dataclass(kw_only=True)
class PulsarParts:
    """All that one pulsar's likelihood is made of, but for a correlated process.

    Attributes:
        residuals: (TOAs,) in s, less the delays.
        delays: (TOAs,) each, in s.
        toa_variance: (TOAs,) in s².
        processes: the timing model, ECORR and all other Gaussian processes.
    """

    residuals: Quantity
    delays: list[Quantity]
    toa_variance: Quantity
    processes: list[Process] = field(default_factory=list)

    @property
    def params_outside_priors(self) -> set[str]:
        """The names that the white noise, the delays and the bases read."""
        bases = [process.basis for process in self.processes]
        quantities = [self.toa_variance, *self.delays, *bases]
        return {name for quantity in quantities for name in quantity.params}

    @property
    def params(self) -> set[str]:
        """All the names that it reads."""
        in_priors = {name for process in self.processes for name in process.prior.params}
        return in_priors | self.params_outside_priors


def is_discovery_likelihood(candidate: object) -> bool:
    """Return whether an object is discovery's ``GlobalLikelihood`` or ``ArrayLikelihood``."""
    return hasattr(candidate, "psls") and hasattr(candidate, "globalgp")


def unsupported(reason: str) -> PulsarError:
    """Return the error for a likelihood. ``reason`` continues "The discovery likelihood ..."."""
    return PulsarError(
        f"The discovery likelihood {reason}, so it cannot be compressed. {OTHER_NOISE_ADVICE}"
    )


def take_apart(pulsar_likelihood: DiscoveryObject) -> PulsarParts:
    """Return the parts of one ``PulsarLikelihood``."""
    kernel = pulsar_likelihood.N
    processes = []
    while type(kernel).__name__.startswith("WoodburyKernel"):
        require_zero_mean(kernel)
        prior = kernel.P_var if hasattr(kernel, "P_var") else kernel.P
        processes.append(Process(basis=Quantity.of(kernel.F), prior=Quantity.of(prior)))
        kernel = kernel.N_var if hasattr(kernel, "N_var") else kernel.N
    kind = type(kernel).__name__
    if kind.startswith("NoiseMatrixSM"):  # white noise with ECORR in it
        prior = kernel.getP if hasattr(kernel, "getP") else kernel.P
        processes.append(Process(basis=Quantity.of(kernel.F), prior=Quantity.of(prior)))
    elif not kind.startswith("NoiseMatrix1D"):
        raise unsupported(f"has white noise of the class {kind}, which is not EFAC, EQUAD or ECORR")

    # Setting a likelihood's residuals can replace them and the delays together.
    delays = pulsar_likelihood.delay if callable(pulsar_likelihood.y) else []
    return PulsarParts(
        residuals=Quantity.of(pulsar_likelihood.y),
        delays=[Quantity.of(delay) for delay in delays],
        toa_variance=Quantity.of(kernel),
        processes=processes[::-1],
    )


def processes_of_pulsar(likelihood: DiscoveryObject, pulsar: int) -> list[Process]:
    """Return one pulsar's share of an ``ArrayLikelihood``'s ``commongp``, if it has one.

    Each prior still reads the parameters of all the pulsars.
    """
    commongp = getattr(likelihood, "commongp", None)
    if commongp is None:
        return []
    processes = []
    for gp in commongp if isinstance(commongp, Sequence) else [commongp]:
        require_zero_mean(gp)
        prior = _row_of(Quantity.of(gp.Phi), pulsar)
        processes.append(Process(basis=Quantity.of(gp.F[pulsar]), prior=prior))
    return processes


def require_zero_mean(process: DiscoveryObject) -> None:
    """Raise if a process's coefficients have a mean."""
    if any(getattr(process, key, None) is not None for key in ("mean", "means")):
        raise unsupported("has a Gaussian process with a mean, and not a delay from makedelay")


def find_positions(likelihood: DiscoveryObject) -> dict[str, np.ndarray]:
    """Return the unit vector of each pulsar that one of the likelihood's processes has kept."""
    positions = {}
    for item in _reachable(likelihood):
        name = getattr(item, "name", None)
        position = getattr(item, "pos", None)
        if isinstance(name, str) and position is not None:
            positions[name] = np.array(position, float)
        elif isinstance(name, list) and position is not None:
            positions |= dict(zip(name, np.array(position, float), strict=True))
    return positions


def find_lowest_frequencies(likelihood: DiscoveryObject, parameter: str) -> list[float]:
    """Return the first frequency, in Hz, of each Fourier process that reads a parameter.

    discovery keeps a process's frequencies only in the closure of its prior's function.
    """
    found = []
    for item in _reachable(likelihood):
        if isinstance(item, FunctionType) and parameter in getattr(item, "params", ()):
            frequencies = _closure(item).get("f", 0.0)
            if np.ndim(frequencies) == 1:
                found.append(float(np.asarray(frequencies)[0]))
    return found


def _row_of(quantity: Quantity, row: int) -> Quantity:
    return Quantity(evaluate=lambda values: quantity.evaluate(values)[row], params=quantity.params)


def _reachable(start: DiscoveryObject) -> Iterator[Any]:
    """Yield each function and each of discovery's objects that this one holds, however deeply."""
    seen = {id(start)}
    waiting = [start]
    while waiting:
        item = waiting.pop()
        if isinstance(item, FunctionType):
            held = list(_closure(item).values())
        elif isinstance(item, list | tuple):
            held = list(item)
        elif item is start or type(item).__module__.startswith("discovery"):
            held = list(getattr(item, "__dict__", {}).values())
        else:
            continue
        yield item
        waiting += [each for each in held if id(each) not in seen]
        seen.update(map(id, held))


def _closure(function: FunctionType) -> dict[str, Any]:
    """Return the variables that a function has from the one that defined it."""
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            variables[name] = cell.cell_contents
        except ValueError:  # it was never assigned
            continue
    return variables
