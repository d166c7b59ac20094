"""Reading a user's discovery ``GlobalLikelihood`` or ``ArrayLikelihood``, for compression.

Its common process is either its ``globalgp``, or that part of each pulsar's variances which has the
parameters that all of them share. All the rest must be the pulsars' own noise, and the sum of the
models that are taken from it must give discovery's ln L.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate.bridges import discovery_kernels as kernels
from pta_surrogate.bridges.discovery import PriorDict
from pta_surrogate.bridges.discovery_kernels import (
    DiscoveryObject,
    DiscoveryPulsar,
    PulsarParts,
    Values,
)
from pta_surrogate.bridges.discovery_pulsar import (
    PulsarParameters,
    UniformPriors,
    filled,
    middle_values,
    own_noise,
    variances,
    vector_size,
)
from pta_surrogate.chains.columns import list_names
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.fourier import fourier_basis
from pta_surrogate.timing.noise.agreement import CHECKED_POINTS, find_disagreement, points_to_check
from pta_surrogate.timing.noise.terms import PulsarModels
from pta_surrogate.timing.noise.toa_model import ToaNoiseModel
from pta_surrogate.timing.noise.unmodelled import shared_noise_refusal

_AMPLITUDE = re.compile(r"log10_(?:A|rho)(?:\(\d+\))?$")

# Values of the common process's log10 A or log10 ρ.
_SWITCHED_OFF = -60.0
_LOUD = -3.0  # it then shows in the variances beside any noise
_CHECKED_LOG10_A = (-15.0, -14.0)
_CHECKED_LOG10_RHO = (-8.0, -6.0)

_BASIS_TOLERANCE = 1e-6
_PSRS_ADVICE = "Give the pulsars that it was built from with `psrs=`."


@dataclass(frozen=True, eq=False, kw_only=True)
class _Pulsar:
    """One pulsar's likelihood, and its parameters."""

    name: str
    parts: PulsarParts
    parameters: PulsarParameters

    def added_variances(self, common: Values) -> list[np.ndarray]:
        """Return what these values of the shared parameters add to each process's variances."""
        middle = middle_values(self.parameters)
        return [
            variances(prior.at({**middle, **common})) - variances(prior.at(middle))
            for _, prior in self.parts.processes
        ]


def read_discovery(
    likelihood: DiscoveryObject,
    *,
    priordict: PriorDict,
    psrs: Iterable[DiscoveryPulsar] | None,
    bins: int | None,
    advance: Advance = no_progress,
) -> PulsarModels:
    """Return the noise models of a discovery likelihood's pulsars.

    Args:
        likelihood: the likelihood. What its pulsars share, beside one common process, is refused.
        priordict: the bounds of the uniform priors, beside discovery's standard ones.
        psrs: the pulsars, for a likelihood that does not keep their positions.
        bins: the most bins that a common process can have; by default, those of the likelihood's.
        advance: is told the fraction of the pulsars that are done.
    """
    given = {} if psrs is None else {psr.name: psr for psr in psrs}
    names = _pulsar_names(likelihood, list(given))
    positions = _positions(likelihood, names, given)
    priors = UniformPriors(priordict)
    pulsars, amplitude = _read_pulsars(likelihood, names, priors)

    models = []
    for index, pulsar in enumerate(pulsars):
        is_common = [added > 0 for added in pulsar.added_variances(_loud(likelihood, amplitude))]
        basis = _common_basis(likelihood, index, pulsar, is_common)
        models.append(own_noise(pulsar.parts, pulsar.parameters, is_common).to_model(basis))
        advance(len(models) / len(pulsars))
    if len({model.bins for model in models}) > 1:
        raise kernels.unsupported("has a common process with other bins in some of its pulsars")
    tspan = _tspan(likelihood, amplitude, dict(zip(names, models, strict=True)), given)
    _check_against_discovery(likelihood, pulsars, models, amplitude)
    if bins is not None:
        models = [
            replace(each, common_basis=_harmonics(each.common_basis, bins)) for each in models
        ]
    sampled = {name for pulsar in pulsars for name in pulsar.parameters.columns}
    return PulsarModels(
        names=names,
        positions=positions,
        tspan=tspan,
        models=tuple(models),
        notes=tuple(priors.notes([*sampled, *pulsars[0].parameters.vector_columns])),
    )


def _pulsar_names(likelihood: DiscoveryObject, given: Sequence[str]) -> tuple[str, ...]:
    if not isinstance(likelihood.psls, Sequence) or not likelihood.psls:
        raise PulsarError("The discovery likelihood has no list of pulsars. Build it from a list.")
    if all(hasattr(psl, "name") for psl in likelihood.psls):
        return tuple(psl.name for psl in likelihood.psls)
    if len(given) != len(likelihood.psls):
        raise PulsarError(f"The discovery likelihood does not name its pulsars. {_PSRS_ADVICE}")
    return tuple(given)


def _positions(
    likelihood: DiscoveryObject, names: Sequence[str], given: dict[str, DiscoveryPulsar]
) -> np.ndarray:
    known = kernels.find_positions(likelihood) | {name: psr.pos for name, psr in given.items()}
    missing = [name for name in names if name not in known]
    if missing:
        raise PulsarError(
            f"The discovery likelihood does not keep the positions of {list_names(missing)}. "
            f"{_PSRS_ADVICE}"
        )
    return np.array([known[name] for name in names], float)


def _read_pulsars(
    likelihood: DiscoveryObject, names: Sequence[str], priors: UniformPriors
) -> tuple[list[_Pulsar], str]:
    """Return each pulsar, and the name of the common process's amplitude."""
    parts = [kernels.take_apart(psl) for psl in likelihood.psls]
    own_names = [own.params for own in parts]
    in_commongp: set[str] = set()
    for index, own in enumerate(parts):
        for process in kernels.processes_of_pulsar(likelihood, index):
            own.processes.append(process)
            in_commongp.update(process.prior.params)
    for name, own_params in zip(names, own_names, strict=True):
        own_params |= {param for param in in_commongp if param.startswith(f"{name}_")}

    users = Counter(param for own_params in own_names for param in own_params)
    unnamed = in_commongp - users.keys()
    vectors = {name for name in unnamed if vector_size(name) == len(names) and "rho" not in name}
    shared = (unnamed - vectors) | {param for param, count in users.items() if count > 1}
    if len(names) == 1:
        shared |= {param for param in users if not param.startswith(f"{names[0]}_")}
    amplitude = _find_common_amplitude(likelihood, names, parts, shared)

    others = {name: priors.value(name, 0.5) for name in (in_commongp | shared) - {amplitude}}
    others[amplitude] = filled(amplitude, _SWITCHED_OFF)
    pulsars = []
    for name, own, own_params in zip(names, parts, own_names, strict=True):
        parameters = PulsarParameters.from_names(
            name, own=own_params - shared, vectors=vectors, priors=priors, others=others
        )
        pulsars.append(_Pulsar(name=name, parts=own, parameters=parameters))
    for name in sorted(shared - {amplitude}):
        _require_no_effect_on_noise(pulsars, name, priors.value(name, 0.75))
    return pulsars, amplitude


def _find_common_amplitude(
    likelihood: DiscoveryObject, names: Sequence[str], parts: list[PulsarParts], shared: set[str]
) -> str:
    """Return the amplitude of the one common process, or raise if the pulsars share any more."""
    outside_priors = shared & {name for own in parts for name in own.params_outside_priors}
    if outside_priors:
        raise shared_noise_refusal(list_names(outside_priors))
    common = shared
    if likelihood.globalgp is not None:
        kernels.require_zero_mean(likelihood.globalgp)
        common = set(likelihood.globalgp.Phi.params)
        of_one_pulsar = [name for name in common if name.startswith(tuple(names))]
        if of_one_pulsar:
            raise PulsarError(
                f"The discovery likelihood has {list_names(of_one_pulsar)} in its globalgp, where "
                "each pulsar's noise cannot be told from the common process. Build that noise with "
                "makegp_fourier or makecommongp_fourier."
            )
        if shared:
            raise shared_noise_refusal(f"{list_names(shared)}, beside the globalgp")
    amplitudes = [name for name in common if _AMPLITUDE.search(name)]
    if len(amplitudes) > 1:
        raise shared_noise_refusal(f"the processes of {list_names(amplitudes)}")
    if not amplitudes:
        raise PulsarError(
            "The discovery likelihood has no common process with a sampled log10_A or log10_rho, "
            "so it has no T. Give the run's own likelihood."
        )
    return amplitudes[0]


def _require_no_effect_on_noise(pulsars: Sequence[_Pulsar], name: str, value: Any) -> None:
    """Raise if a shared parameter changes the variances while the common process is off."""
    no_variance = 10 ** (_SWITCHED_OFF + _LOUD)
    for pulsar in pulsars:
        changes = pulsar.added_variances({name: value})
        if any((np.abs(change) > no_variance).any() for change in changes):
            raise shared_noise_refusal(f"{name}, which is in the noise of {pulsar.name}")


def _loud(likelihood: DiscoveryObject, amplitude: str) -> Values:
    return {} if likelihood.globalgp is not None else {amplitude: filled(amplitude, _LOUD)}


def _common_basis(
    likelihood: DiscoveryObject, index: int, pulsar: _Pulsar, is_common: list[np.ndarray]
) -> np.ndarray:
    """Return the common process's columns in one pulsar, or raise unless they are harmonics."""
    if likelihood.globalgp is not None:
        basis = np.asarray(likelihood.globalgp.Fs[index], float)
    else:
        middle = middle_values(pulsar.parameters)
        pairs = zip(pulsar.parts.processes, is_common, strict=True)
        bases = [process.basis.at(middle)[:, mask] for process, mask in pairs if mask.any()]
        if not bases:
            raise kernels.unsupported(f"has no common process in {pulsar.name}")
        basis = np.hstack(bases)
    bins, remainder = divmod(basis.shape[1], 2)
    if remainder or not np.allclose(basis, _harmonics(basis, bins), rtol=0, atol=_BASIS_TOLERANCE):
        raise kernels.unsupported(
            "has a common process whose basis is not the sines and cosines of 1/T, 2/T, ..."
        )
    return basis


def _harmonics(basis: np.ndarray, bins: int) -> np.ndarray:
    """Return the sines and cosines of multiples of a basis's first frequency: (TOAs, 2 bins)."""
    turns = np.arctan2(basis[:, 0], basis[:, 1]) / (2 * np.pi)
    return fourier_basis(turns, np.arange(1, bins + 1))


def _tspan(
    likelihood: DiscoveryObject,
    amplitude: str,
    models: dict[str, ToaNoiseModel],
    given: dict[str, DiscoveryPulsar],
) -> float:
    """Return the common process's T. It is checked on the TOAs of any pulsars that are given."""
    lowest = kernels.find_lowest_frequencies(likelihood, amplitude)
    if not lowest and given:
        lowest = [1 / np.ptp(np.concatenate([psr.toas for psr in given.values()]))]
    if not lowest:
        raise PulsarError(f"The discovery likelihood does not keep its T. {_PSRS_ADVICE}")
    if not np.allclose(lowest, lowest[0], rtol=1e-9, atol=0):
        raise PulsarError(
            "The common process has another T in each pulsar. Build it with the T of the whole "
            "array."
        )
    for name in given.keys() & models.keys():
        expected = fourier_basis(given[name].toas, np.array(lowest[:1]))
        found = models[name].common_basis[:, :2]
        if expected.shape != found.shape or np.abs(expected - found).max() > _BASIS_TOLERANCE:
            raise PulsarError(
                f"The common process's basis is not that of the TOAs of {name}, at 1/T = "
                f"{1e9 * lowest[0]:.4g} nHz. {_PSRS_ADVICE}"
            )
    return float(1 / lowest[0])


def _check_against_discovery(
    likelihood: DiscoveryObject,
    pulsars: Sequence[_Pulsar],
    models: Sequence[ToaNoiseModel],
    amplitude: str,
) -> None:
    """Raise unless the models give discovery's ln L. A ``globalgp`` is left out of both."""
    rng = np.random.default_rng(0)
    size = vector_size(amplitude)
    bounds = _CHECKED_LOG10_RHO if "log10_rho" in amplitude else _CHECKED_LOG10_A
    common = [{amplitude: rng.uniform(*bounds, size=size)} for _ in range(CHECKED_POINTS)]
    common_variance = np.zeros((CHECKED_POINTS, models[0].bins))
    if likelihood.globalgp is None:
        is_common = np.hstack(pulsars[0].added_variances(_loud(likelihood, amplitude))) > 0
        added = np.array([np.hstack(pulsars[0].added_variances(values)) for values in common])
        common_variance = added[:, is_common][:, ::2]
    points = [points_to_check(model, common_variance) for model in models]

    keywords = {"commongp": likelihood.commongp} if hasattr(likelihood, "commongp") else {}
    ln_likelihood = type(likelihood)(likelihood.psls, **keywords).logL
    every_values = [
        _joined_values(pulsars, [own.values[point] for own in points]) | common[point]
        for point in range(CHECKED_POINTS)
    ]
    try:
        reference = list(map(float, map(jax.jit(ln_likelihood), every_values)))
    except (TypeError, ValueError):  # it uses NumPy, as under discovery's other backend
        reference = list(map(float, map(ln_likelihood, every_values)))
    miss = find_disagreement(points, reference)
    if miss is not None:
        raise kernels.unsupported(
            "is more than one common process beside each pulsar's own noise: at draws from its "
            f"priors, those miss its logL by {miss:.3g}"
        )


def _joined_values(pulsars: Sequence[_Pulsar], points: Sequence[np.ndarray]) -> dict[str, Any]:
    """Return one point of every pulsar as discovery takes them all."""
    values = dict(pulsars[0].parameters.others)
    for pulsar, point in zip(pulsars, points, strict=True):
        values |= {name: point[where] for name, where in pulsar.parameters.columns.items()}
    for name in pulsars[0].parameters.vector_columns:
        columns = [pulsar.parameters.vector_columns[name] for pulsar in pulsars]
        values[name] = np.array([point[at] for point, at in zip(points, columns, strict=True)])
    return values
