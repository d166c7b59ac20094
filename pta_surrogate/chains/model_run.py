"""A full-likelihood run of one model: all its parameters, and the posterior density at each row."""

import re
from dataclasses import dataclass, field

import numpy as np

from pta_surrogate.chains.columns import is_of_a_pulsar
from pta_surrogate.chains.formats.detection import open_source, reading
from pta_surrogate.chains.formats.raw import STARTS, RawChain
from pta_surrogate.chains.hypermodel import RunModel
from pta_surrogate.chains.rows import replayed, rows_to_burn
from pta_surrogate.chains.runtime_info import settings_in, signals_in
from pta_surrogate.chains.weights import Weights
from pta_surrogate.errors import ChainError

_MIN_ROWS = 400
_DENSITIES = {
    kind: re.compile(rf"(?:ln|log)_?{rest}")
    for kind, rest in (
        ("posterior", "(?:post|posterior|prob)"),
        ("likelihood", "(?:l|like|likelihood)"),
        ("prior", "prior"),
    )
}
_BOOKKEEPING = re.compile(r".*accept.*|chain|draw|index|step|iteration|unnamed.*|")
_UNIFORM = re.compile(r"Uniform\(pmin=([-+.\de]+), ?pmax=([-+.\de]+)\)(?:\[\d+\])?")
_ROUNDING = 0.05  # nats
_COARSEST_STEP = 1.0
"""In nats. Rounding ln L to steps of s biases ln Z by about s²/24, which is then 0.04."""


@dataclass(frozen=True, eq=False)
class ModelRun:
    """After burn-in.

    Attributes:
        samples: (rows, parameters)
        ln_posterior: (rows,) ln of the likelihood times the prior.
        model: what is on record of the parameters.
        faults: why ``ln_posterior`` may not be that, with a prior that integrates to 1.
        is_on_a_surrogate: and not on the full likelihood.
    """

    origin: str
    names: tuple[str, ...]
    samples: np.ndarray = field(repr=False)
    ln_posterior: np.ndarray = field(repr=False)
    burn: int
    model: RunModel
    faults: tuple[str, ...]
    is_on_a_surrogate: bool


def read_model_run(source: object, burn: float | None) -> ModelRun:
    with reading(source):
        raw = open_source(source)
        places, columns = _columns(raw)
        values = np.asarray(raw.read([*places.values(), *columns]), float)
    values = values[~replayed(values[:, len(places) :])]
    dropped = rows_to_burn(raw.burn if burn is None else burn, len(values), "the burn-in")
    dropped += int(not np.isfinite(values[dropped : dropped + 1]).all())  # a starting point
    if len(values := values[dropped:]) < _MIN_ROWS or not np.isfinite(values).all():
        raise ChainError(
            f"The {raw.origin} has under {_MIN_ROWS} rows after a burn-in of {dropped}, or values "
            "that are not finite. Give a longer run, or another burn-in."
        )
    densities, samples = dict(zip(places, values.T, strict=False)), values[:, len(places) :]
    signals = signals_in(raw.runtime_info)
    recorded = {k: v for signal in signals for k, v in signal.settings.items()}
    recorded |= settings_in(raw.priors)
    moves = np.ptp(samples, axis=0) > 0
    every = [raw.names[i] for i in columns]
    priors = {
        name: recorded.get(name, recorded.get(re.sub(r"_\d+$", "", name), "")) for name in every
    }
    names = tuple(name for name, moving in zip(every, moves, strict=True) if moving)
    stuck = [n for n, text in priors.items() if n not in names and text[:8] not in ("", "Constant")]
    if stuck or not names:
        raise ChainError(
            f"{(stuck or every)[0]} never moves in the {raw.origin}. Run it for longer."
        )
    free = {name: re.sub(r"\[\d+\]$", "", priors[name]) for name in names}
    ln_posterior, faults = _posterior(raw, densities, free)
    constants = {name: text for name, text in recorded.items() if text.startswith("Constant")}
    model = RunModel(constants | free, any(s.correlated for s in signals) if signals else None)
    surrogate = "SurrogateSpectrum" in raw.runtime_info
    return ModelRun(
        raw.origin, names, samples[:, moves], ln_posterior, dropped, model, faults, surrogate
    )


def _columns(raw: RawChain) -> tuple[dict[str, int], list[int]]:
    """Where the densities are, and where the parameters."""
    lower = [name.lower() for name in raw.names]
    if "nmodel" in lower:
        raise ChainError(f"The {raw.origin} is a hypermodel run. Give it to --against.")
    if weights := Weights.among(raw.names, None):
        raise ChainError(
            f"The {raw.origin} has weights, in {weights.name}. The harmonic mean needs equally "
            "weighted rows: resample them, and drop that column."
        )
    kinds = {
        i: k for i, name in enumerate(lower) for k, p in _DENSITIES.items() if p.fullmatch(name)
    }
    others = [
        i
        for i, name in enumerate(lower)
        if i not in kinds
        and name != STARTS
        and (is_of_a_pulsar(name) or not _BOOKKEEPING.fullmatch(name))
    ]
    if not {"posterior", "likelihood"} & set(kinds.values()) or not others:
        raise ChainError(
            f"The {raw.origin} needs its parameters and a column lnpost, or lnlike and lnprior, "
            "for the harmonic mean. PTMCMC writes them; for another sampler, add them."
        )
    return {kind: i for i, kind in kinds.items()}, others


def _posterior(
    raw: RawChain, densities: dict[str, np.ndarray], priors: dict[str, str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """A prior that is off by a constant samples just as well, but gives a wrong evidence."""
    bounds = [match for text in priors.values() if (match := _UNIFORM.fullmatch(text))]
    uniform = None
    if len(bounds) == len(priors):
        uniform = -np.log([float(match[2]) - float(match[1]) for match in bounds]).sum()
    ln_l, ln_prior = densities.get("likelihood"), densities.get("prior", uniform)
    if "posterior" in densities:
        ln_posterior = densities["posterior"]
    elif ln_prior is None:
        raise ChainError(
            f"The {raw.origin} has ln L, but its priors are not all on record as uniform. Add a "
            "column lnprior or lnpost."
        )
    else:
        ln_posterior = ln_l + ln_prior
    faults = []
    step = _float32_step(densities.get("likelihood", ln_posterior))
    if step > _COARSEST_STEP:
        faults.append(
            f"Its ln L was saved as 32-bit floats, in steps of {step:g}, which is too "
            "coarse for an evidence. Give PTMCMC's own output folder."
        )
    if any(priors.values()) and (unknown := [name for name, text in priors.items() if not text]):
        faults.append(f"{unknown[0]} has no prior on record. If it is no parameter, drop it.")
    if ln_l is not None:
        used = np.median(ln_posterior - ln_l)
        if uniform is not None and abs(used - uniform) > _ROUNDING + step:
            faults.append(
                f"Its ln prior is {used:.2f}, where the priors on record give {uniform:.2f}. Give "
                "the cold chain, sampled with a prior that integrates to 1."
            )
        elif uniform is None and abs(used) < 1e-6:
            faults.append("Its ln prior is 0, so that prior may not integrate to 1.")
    return ln_posterior, tuple(faults)


def _float32_step(values: np.ndarray) -> float:
    """Return the rounding step of values that were 32-bit floats, as discovery's are; else 0."""
    single = values.astype(np.float32)
    if not np.array_equal(single, values):
        return 0.0
    return float(np.spacing(np.abs(single).max()))
