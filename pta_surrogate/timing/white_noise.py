"""EFAC, EQUAD and ECORR, from a noise dictionary with enterprise's names."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..errors import FileError, PulsarError
from ..files import PathLike, expand

ANY_NOISE = (
    "For any other noise model, give your own enterprise PTA or discovery likelihood to "
    "likelihood.measure_profiles in Python."
)
_KEY = re.compile(
    r"(?:basis_ecorr_)?(?:(?P<backend>.*)_)??(?P<kind>efac|log10_(?:t2equad|tnequad|equad|ecorr))"
)
_RED = re.compile(r"(red_?noise|rn)_(log10_A|gamma)")
_EPOCH = 1.0  # seconds; TOAs of one backend this close share ECORR, as in enterprise


@dataclass(frozen=True, eq=False)
class WhiteNoise:
    """One pulsar's. A TOA's variance is EFAC² (σ² + T2EQUAD²) + TNEQUAD².

    Attributes:
        groups: (TOAs,) a number for each set of TOAs that has one ECORR.
        values: under ``efac``, ``log10_t2equad`` and so on, (TOAs,); -inf for an absent term.
        unheld: the pulsar's entries that are neither white nor red noise.
    """

    groups: np.ndarray
    values: dict[str, np.ndarray]
    unheld: list[str]

    @classmethod
    def of(
        cls, pulsar: str, backends: np.ndarray, noise: Mapping[str, Any], equad: str | None
    ) -> "WhiteNoise":
        """An entry with no backend in its name holds for all TOAs."""
        kinds = ("efac", "log10_t2equad", "log10_tnequad", "log10_ecorr")
        values, unheld = {kind: np.full(len(backends), -np.inf) for kind in kinds}, []
        groups = np.zeros(len(backends), int)
        own = {
            k.removeprefix(f"{pulsar}_"): v for k, v in noise.items() if k.startswith(f"{pulsar}_")
        }
        for key, value in sorted(own.items(), key=lambda item: len(item[0])):
            if not (match := _KEY.fullmatch(key)):
                unheld += [key] * (not _RED.fullmatch(key))
                continue
            kind, backend = match["kind"], match["backend"]
            number = float(value) if isinstance(value, Real) else math.nan
            if not math.isfinite(number) or (number > 0) != (kind == "efac"):
                raise PulsarError(
                    f"{pulsar}_{key} is {value!r}. An EFAC is positive, and an EQUAD or ECORR is "
                    "the log10 of seconds: correct it."
                )
            if kind == "log10_equad":
                if equad is None:
                    raise PulsarError(
                        f"{pulsar}_{key} does not say whether EFAC scales it. Give compress "
                        "--equad t2 if it does, or --equad tn if not, as before enterprise 3.3."
                    )
                kind = f"log10_{equad}equad"
            chosen = backends == backend if backend else np.ones(len(backends), bool)
            values[kind][chosen] = value
            unheld += [key] * (not chosen.any())
            if kind == "log10_ecorr":
                groups[chosen] = groups.max() + 1
        if (lacking := np.isinf(values["efac"])).any():
            raise PulsarError(
                f"There is no value of {pulsar}_{backends[lacking][0]}_efac. Give compress the "
                f"run's white-noise values with --noise FILE.json. {ANY_NOISE}"
            )
        return cls(groups, values, unheld)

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


def read_noise(source: PathLike | Mapping[str, Any]) -> Mapping[str, Any]:
    if isinstance(source, Mapping):
        return source
    try:
        content = json.loads(expand(source).read_bytes())
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "it is not JSON"
        raise FileError(f"Cannot read the noise file {source}: {reason}. Check it.") from error
    if not isinstance(content, dict):
        raise FileError(f"{source} holds no names. Give a JSON object of the noise values.")
    return content


def unheld_note(keys: list[str]) -> tuple[str, ...]:
    if not (kinds := sorted(set(keys))):
        return ()
    listed = ", ".join(kinds[:6]) + ", ..." * (len(kinds) > 6)
    return (
        f"The noise values name terms that the array does not hold, or backends that it lacks: "
        f"{listed}. If the run had them fixed, give its PTA to ps.compress. {ANY_NOISE}",
    )
