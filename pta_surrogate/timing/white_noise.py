"""EFAC, EQUAD and ECORR, from a noise dictionary with enterprise's names."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pta_surrogate._util.files import PathLike, expand_path
from pta_surrogate.errors import FileError, PulsarError
from pta_surrogate.timing.noise_names import WHITE_NOISE_VALUE

ANY_NOISE = (
    "For any other noise model, give your own enterprise PTA or discovery likelihood to "
    "likelihood.measure_profiles in Python."
)
_EPOCH = 1.0  # seconds; TOAs of one backend this close share ECORR, as in enterprise


class WhiteEntry(NamedTuple):
    """One white-noise entry of a dictionary. Its ``backend`` is None if it is for all TOAs."""

    key: str
    backend: str | None
    kind: str
    value: Any


@dataclass(frozen=True, eq=False)
class WhiteNoise:
    """One pulsar's. A TOA's variance is EFAC² (σ² + T2EQUAD²) + TNEQUAD².

    Attributes:
        groups: (TOAs,) a number for each set of TOAs that has one ECORR.
        values: under ``efac``, ``log10_t2equad`` and so on, (TOAs,); -inf for an absent term.
        renamed_equads: how many EQUAD values were named for one convention and taken in the other.
        unused_backends: those that have values and no TOAs.
    """

    groups: np.ndarray
    values: dict[str, np.ndarray]
    renamed_equads: int = 0
    unused_backends: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls, pulsar: str, backends: np.ndarray, noise: Mapping[str, Any], equad: str | None
    ) -> "WhiteNoise":
        """Take one pulsar's white noise from a dictionary.

        An entry with no backend in its name holds for all TOAs. ``equad`` is ``t2`` or ``tn``, and
        overrides the convention in every EQUAD's name.
        """
        kinds = ("efac", "log10_t2equad", "log10_tnequad", "log10_ecorr")
        values = {kind: np.full(len(backends), -np.inf) for kind in kinds}
        groups = np.zeros(len(backends), int)
        renamed_equads = 0
        unused_backends = set()
        taken: dict[tuple[str | None, str], str] = {}
        # An entry for all TOAs comes first, so that a backend's own replaces it.
        entries = white_entries(pulsar, noise)
        entries.sort(key=lambda entry: (bool(entry.backend), len(entry.key)))
        for key, backend, named_kind, value in entries:
            if value is None:
                continue
            _check_value(key, named_kind, value)
            kind = _kind_to_use(key, named_kind, equad)
            chosen = backends == backend if backend else np.ones(len(backends), bool)
            if not chosen.any():
                unused_backends.add(str(backend))
                continue
            earlier = taken.setdefault((backend, kind), key)
            if noise[earlier] != value:
                raise PulsarError(
                    f"{earlier} and {key} give two values of {kind} for the same TOAs. Remove "
                    "one; or, if they are EQUADs of both conventions, leave --equad out."
                )
            values[kind][chosen] = value
            if named_kind not in (kind, "log10_equad"):
                renamed_equads += 1
            if kind == "log10_ecorr":
                groups[chosen] = groups.max() + 1
        if (lacking := np.isinf(values["efac"])).any():
            raise PulsarError(
                f"There is no value of {pulsar}_{backends[lacking][0]}_efac. Give compress the "
                f"run's white-noise values with --noise FILE.json. {ANY_NOISE}"
            )
        return cls(groups, values, renamed_equads, frozenset(unused_backends))

    def whiten(self, columns: np.ndarray, toas: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """N^(-1/2) times (TOAs, columns). The rows come back in another order."""
        t2, tn, ecorr = (100 ** self.values[f"log10_{k}"] for k in ("t2equad", "tnequad", "ecorr"))
        order = np.lexsort([toas, self.groups])
        inverse = ((self.values["efac"] ** 2 * (errors**2 + t2) + tn) ** -0.5)[order]
        whitened = columns[order] * inverse[:, None]
        starts: list[int] = []
        times, backends = toas[order].tolist(), self.groups[order].tolist()
        for i, (time, backend) in enumerate(zip(times, backends, strict=True)):
            if not starts or backend != backends[starts[-1]] or time - times[starts[-1]] >= _EPOCH:
                starts.append(i)
        sizes, total = np.diff([*starts, len(times)]), np.add.reduceat(inverse**2, starts)
        shared = ecorr[order][starts] * (sizes > 1)  # enterprise gives a lone TOA no ECORR
        shrink = (1 - (1 + shared * total) ** -0.5) / total
        along = np.add.reduceat(whitened * inverse[:, None], starts) * shrink[:, None]
        return np.asarray(whitened - inverse[:, None] * np.repeat(along, sizes, axis=0))


def white_entries(pulsar: str, noise: Mapping[str, Any]) -> list[WhiteEntry]:
    """Return one pulsar's EFAC, EQUAD and ECORR entries."""
    entries = []
    for key, value in noise.items():
        if key.startswith(f"{pulsar}_"):
            match = WHITE_NOISE_VALUE.fullmatch(key.removeprefix(f"{pulsar}_"))
            if match is not None:
                entries.append(WhiteEntry(key, match["backend"], match["kind"], value))
    return entries


def read_noise(source: PathLike | Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a noise dictionary, or the one in a JSON file, with no nesting."""
    if isinstance(source, Mapping):
        return flattened(source)
    try:
        content = json.loads(expand_path(source).read_bytes())
    except json.JSONDecodeError as error:
        raise FileError(
            f"The noise file {source} is not JSON: at line {error.lineno}, column {error.colno}: "
            f"{error.msg}. Mend it there."
        ) from error
    except (OSError, ValueError, RecursionError) as error:
        reason = getattr(error, "strerror", None) or "it is not JSON"
        raise FileError(f"Cannot read the noise file {source}: {reason}. Check it.") from error
    if not isinstance(content, dict):
        raise FileError(f"{source} holds no names. Give a JSON object of the noise values.")
    return flattened(content)


def flattened(noise: Mapping[str, Any]) -> dict[str, Any]:
    """Join nested names, so that ``{"J1909-3744": {"efac": 1}}`` gives ``J1909-3744_efac``."""
    flat = {}
    for key, value in noise.items():
        if not isinstance(value, Mapping):
            flat[str(key)] = value
            continue
        for inner, inner_value in flattened(value).items():
            name = inner if inner.startswith(f"{key}_") else f"{key}_{inner}"
            flat[name] = inner_value
    return flat


def _check_value(key: str, kind: str, value: object) -> None:
    number = float(value) if isinstance(value, Real) else math.nan
    if not math.isfinite(number) or (number > 0) != (kind == "efac"):
        raise PulsarError(
            f"{key} is {value!r}. An EFAC is positive, and an EQUAD or ECORR is the log10 of "
            "seconds: correct it."
        )


def _kind_to_use(key: str, named_kind: str, equad: str | None) -> str:
    """Return the term that an entry sets, in the EQUAD convention that the user chose, if any."""
    if equad is not None and named_kind.endswith("equad"):
        return f"log10_{equad}equad"
    if named_kind == "log10_equad":
        raise PulsarError(
            f"{key} does not say whether EFAC scales it. Give compress --equad t2 if it does, or "
            "--equad tn if not, as before enterprise 3.3."
        )
    return named_kind
