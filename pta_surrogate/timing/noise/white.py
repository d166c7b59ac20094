"""EFAC, EQUAD and ECORR, from a noise dictionary with enterprise's names."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pta_surrogate._util.files import PathLike
from pta_surrogate._util.json_files import read_json
from pta_surrogate.errors import FileError, PulsarError
from pta_surrogate.timing.noise.names import WHITE_NOISE_VALUE, NoiseDictionary, flatten_names
from pta_surrogate.timing.noise.terms import Epochs
from pta_surrogate.timing.noise.unmodelled import OWN_LIKELIHOOD_ADVICE

_KINDS = ("efac", "log10_t2equad", "log10_tnequad", "log10_ecorr")

_EPOCH_LENGTH = 1.0
"""TOAs of one backend within this many seconds share their ECORR noise, as in enterprise."""


class WhiteEntry(NamedTuple):
    """One white-noise entry of a noise dictionary.

    Attributes:
        key: its whole name.
        backend: the backend that it is for, or None if it is for all the pulsar's TOAs.
        kind: the end of its name, such as ``efac`` or ``log10_equad``.
        value: whatever the dictionary holds there.
    """

    key: str
    backend: str | None
    kind: str
    value: Any


@dataclass(frozen=True, eq=False, kw_only=True)
class WhiteNoise:
    """One pulsar's white noise.

    A TOA with the error σ has the variance EFAC² (σ² + T2EQUAD²) + TNEQUAD². The TOAs of one epoch
    also share noise of the variance ECORR².

    Attributes:
        efac: (TOAs,) each one's EFAC.
        log10_t2equad, log10_tnequad, log10_ecorr: (TOAs,) of seconds; -inf for an absent term.
        ecorr_groups: (TOAs,) a number for each set of TOAs that has one ECORR value.
        renamed_equads: how many EQUAD values were named for one convention and taken in the other.
        unused_backends: the backends that have values and no TOAs.
    """

    efac: np.ndarray
    log10_t2equad: np.ndarray
    log10_tnequad: np.ndarray
    log10_ecorr: np.ndarray
    ecorr_groups: np.ndarray
    renamed_equads: int
    unused_backends: frozenset[str]

    @classmethod
    def from_dictionary(
        cls, noise: NoiseDictionary, *, pulsar: str, backends: np.ndarray, equad: str | None
    ) -> "WhiteNoise":
        """Take one pulsar's white noise from a noise dictionary.

        Args:
            noise: the dictionary. An entry with no backend in its name holds for all TOAs.
            pulsar: the pulsar's name.
            backends: (TOAs,) each one's backend.
            equad: ``t2`` or ``tn``, to override the convention in every EQUAD's name.
        """
        values = {kind: np.full(len(backends), -np.inf) for kind in _KINDS}
        ecorr_groups = np.zeros(len(backends), int)
        renamed_equads = 0
        unused_backends = set()
        first_entries: dict[tuple[str | None, str], WhiteEntry] = {}

        # An entry for all TOAs comes first, so that a backend's own replaces it.
        entries = [entry for entry in white_entries(pulsar, noise) if entry.value is not None]
        entries.sort(key=lambda entry: (bool(entry.backend), len(entry.key)))
        for entry in entries:
            _check_value(entry)
            kind = _kind_to_use(entry, equad)
            selected = backends == entry.backend if entry.backend else np.ones(len(backends), bool)
            if not selected.any():
                unused_backends.add(str(entry.backend))
                continue
            first = first_entries.setdefault((entry.backend, kind), entry)
            if first.value != entry.value:
                raise PulsarError(
                    f"{first.key} and {entry.key} give two values of {kind} for the same TOAs. "
                    "Remove one; or, if they are EQUADs of both conventions, leave `equad=` out."
                )
            values[kind][selected] = entry.value
            if entry.kind not in (kind, "log10_equad"):
                renamed_equads += 1
            if kind == "log10_ecorr":
                ecorr_groups[selected] = ecorr_groups.max() + 1

        lacks_efac = np.isinf(values["efac"])
        if lacks_efac.any():
            raise PulsarError(
                f"There is no value of {pulsar}_{backends[lacks_efac][0]}_efac. Give compress the "
                f'run\'s white-noise values with `noise="FILE.json"`. {OWN_LIKELIHOOD_ADVICE}'
            )
        return cls(
            efac=values["efac"],
            log10_t2equad=values["log10_t2equad"],
            log10_tnequad=values["log10_tnequad"],
            log10_ecorr=values["log10_ecorr"],
            ecorr_groups=ecorr_groups,
            renamed_equads=renamed_equads,
            unused_backends=frozenset(unused_backends),
        )

    @property
    def conventions(self) -> set[str]:
        """Those of ``t2`` and ``tn`` in which any TOA has an EQUAD."""
        equads = {"t2": self.log10_t2equad, "tn": self.log10_tnequad}
        return {name for name, values in equads.items() if np.isfinite(values).any()}

    def swap_equads(self) -> "WhiteNoise":
        """Return the white noise with each EQUAD taken in the other convention."""
        return replace(self, log10_t2equad=self.log10_tnequad, log10_tnequad=self.log10_t2equad)

    def toa_variance(self, toa_errors: np.ndarray) -> np.ndarray:
        """Return each TOA's own variance (TOAs,) in s², which leaves out ECORR."""
        t2equad_variance = 100**self.log10_t2equad
        variance = self.efac**2 * (toa_errors**2 + t2equad_variance) + 100**self.log10_tnequad
        return np.asarray(variance)

    def epochs(self, toas: np.ndarray) -> Epochs:
        """Return the epochs that have ECORR. enterprise gives a lone TOA none."""
        order = np.lexsort([toas, self.ecorr_groups])
        starts = _epoch_starts(toas[order], self.ecorr_groups[order])
        indices = [
            members
            for members in np.split(order, starts[1:])
            if len(members) > 1 and np.isfinite(self.log10_ecorr[members[0]])
        ]
        variance = np.array([100 ** self.log10_ecorr[members[0]] for members in indices])
        return Epochs.from_indices(indices, variance, len(toas))

    def whiten(self, columns: np.ndarray, toas: np.ndarray, toa_errors: np.ndarray) -> np.ndarray:
        """Return W times ``columns`` (TOAs, any), where WᵀW is the inverse white-noise covariance.

        Once each TOA is divided by its own standard deviation, an epoch's covariance is
        I + ECORR² uuᵀ, where u holds the inverses of those. Its inverse square root is I − c uuᵀ,
        with c = (1 − (1 + ECORR² uᵀu)^(−1/2)) / uᵀu.

        The rows come back in another order, with each epoch's together.
        """
        order = np.lexsort([toas, self.ecorr_groups])
        u = (self.toa_variance(toa_errors) ** -0.5)[order]
        scaled = columns[order] * u[:, None]

        starts = _epoch_starts(toas[order], self.ecorr_groups[order])
        sizes = np.diff([*starts, len(toas)])
        # enterprise gives a lone TOA no ECORR.
        ecorr_variance = (100**self.log10_ecorr)[order][starts] * (sizes > 1)
        u_squared = np.add.reduceat(u**2, starts)
        c = (1 - (1 + ecorr_variance * u_squared) ** -0.5) / u_squared
        along_u = np.add.reduceat(scaled * u[:, None], starts) * c[:, None]
        return np.asarray(scaled - u[:, None] * np.repeat(along_u, sizes, axis=0))


def white_entries(pulsar: str, noise: NoiseDictionary) -> list[WhiteEntry]:
    """Return one pulsar's EFAC, EQUAD and ECORR entries."""
    entries = []
    for key, value in noise.items():
        if key.startswith(f"{pulsar}_"):
            match = WHITE_NOISE_VALUE.fullmatch(key.removeprefix(f"{pulsar}_"))
            if match is not None:
                entries.append(
                    WhiteEntry(key=key, backend=match["backend"], kind=match["kind"], value=value)
                )
    return entries


def read_noise(source: PathLike | NoiseDictionary) -> NoiseDictionary:
    """Return a noise dictionary, or the one in a JSON file, with no nesting."""
    if isinstance(source, Mapping):
        return flatten_names(source)
    content = read_json(source)
    if not isinstance(content, dict):
        raise FileError(f"{source} holds no names. Give a JSON object of the noise values.")
    return flatten_names(content)


def _epoch_starts(toas: np.ndarray, groups: np.ndarray) -> list[int]:
    """Return the index of each epoch's first TOA. The TOAs are sorted by group, then by time."""
    starts = []
    epoch_group = None
    epoch_time = -math.inf
    for i, (time, group) in enumerate(zip(toas.tolist(), groups.tolist(), strict=True)):
        if group != epoch_group or time - epoch_time >= _EPOCH_LENGTH:
            starts.append(i)
            epoch_group = group
            epoch_time = time
    return starts


def _check_value(entry: WhiteEntry) -> None:
    number = float(entry.value) if isinstance(entry.value, Real) else math.nan
    must_be_positive = entry.kind == "efac"
    if not math.isfinite(number) or (number > 0) != must_be_positive:
        raise PulsarError(
            f"{entry.key} is {entry.value!r}. An EFAC is positive, and an EQUAD or ECORR is the "
            "log10 of seconds: correct it."
        )


def _kind_to_use(entry: WhiteEntry, equad: str | None) -> str:
    """Return the term that an entry sets, in the EQUAD convention that the user chose, if any."""
    if equad is not None and entry.kind.endswith("equad"):
        return f"log10_{equad}equad"
    if entry.kind == "log10_equad":
        raise PulsarError(
            f'{entry.key} does not say whether EFAC scales it. Give compress `equad="t2"` if it '
            'does, or `equad="tn"` if not, as before enterprise 3.3.'
        )
    return entry.kind
