"""What a chain's la-forge core records beyond la-forge's own fields.

A core has places for samples, priors and frequencies. It has none for the ORF, for the noise that
the run sampled, or for the fact that each bin was drawn alone. Results depend on those, so
``FreeSpectrumChain.to_core`` writes them as one line of JSON in the core's ``runtime_info``, and
``read_chain`` takes them from there.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from pta_surrogate.chains.columns import SpectrumColumns, element_name, find_spectrum
from pta_surrogate.chains.noise_moments import NoiseMoments, as_moments
from pta_surrogate.chains.red_noise import RedNoiseLimits, as_limits
from pta_surrogate.chains.run import EQUAD_CONVENTIONS, Run
from pta_surrogate.errors import ChainError
from pta_surrogate.orfs import CORRELATED_ORF, ORF_LABELS

T = TypeVar("T")

# Users' cores store this prefix and the keys of the JSON, so neither may change.
_PREFIX = "pta-surrogate chain: "
_LINE = re.compile(rf"^{_PREFIX}(?P<json>.*)$", re.MULTILINE)

_DEFAULT_STEM = "gw_log10_rho"


@dataclass(frozen=True, kw_only=True)
class CoreRecord:
    """The facts of a chain that a core has no field for. Each is as in ``FreeSpectrumChain``."""

    orf: str | None
    run: Run | None
    marginals_only: bool
    marginal_draws: bool
    harmonics: tuple[float, ...] | None
    run_rows: tuple[int, ...]
    red_noise_limits: RedNoiseLimits
    noise_moments: NoiseMoments
    rho_prior_is_inferred: bool
    assumptions: str

    def to_line(self) -> str:
        """Return the line of ``runtime_info`` that holds this record."""
        stored = {
            "orf": self.orf,
            "run": None if self.run is None else _run_to_json(self.run),
            "marginals_only": self.marginals_only,
            "marginal_draws": self.marginal_draws,
            "harmonics": self.harmonics,
            "run_rows": self.run_rows,
            "red_noise_limits": self.red_noise_limits,
            "noise_moments": self.noise_moments,
            "rho_prior_is_inferred": self.rho_prior_is_inferred,
            "assumptions": self.assumptions,
        }
        return _PREFIX + json.dumps(stored)

    @classmethod
    def find(cls, runtime_info: str) -> "CoreRecord | None":
        """Return the record in a source's ``runtime_info``, or None if it has none."""
        line = _LINE.search(runtime_info)
        if line is None:
            return None
        try:
            return cls._from_json(json.loads(line["json"]))
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
            raise ChainError(
                f"The line {_PREFIX.rstrip(': ')!r} of the core's runtime_info is damaged, so the "
                "run's ORF and noise model are unknown. Write the core again."
            ) from error

    @classmethod
    def _from_json(cls, stored: dict[str, Any]) -> "CoreRecord":
        if stored["orf"] not in (None, CORRELATED_ORF, *ORF_LABELS):
            raise ValueError(f"unknown ORF {stored['orf']!r}")
        harmonics = tuple(float(harmonic) for harmonic in stored["harmonics"] or ())
        run_rows = tuple(_require(int, rows) for rows in stored["run_rows"])
        if not all(number > 0 for number in (*harmonics, *run_rows)):
            raise ValueError("a frequency or a number of rows is not positive")
        return cls(
            orf=stored["orf"],
            run=None if stored["run"] is None else _run_from_json(stored["run"]),
            marginals_only=_require(bool, stored["marginals_only"]),
            marginal_draws=_require(bool, stored["marginal_draws"]),
            harmonics=harmonics or None,
            run_rows=run_rows,
            red_noise_limits=as_limits(stored.get("red_noise_limits", ())),  # early cores have none
            noise_moments=as_moments(stored.get("noise_moments", ())),
            rho_prior_is_inferred=_require(bool, stored["rho_prior_is_inferred"]),
            assumptions=_require(str, stored["assumptions"]),
        )


def core_column_names(columns: Sequence[str]) -> tuple[str, list[str]]:
    """Return a stem and the bins' names, under which a core's columns are read back as log10 ρ.

    The chain's own names are kept if they will do. They will not if they are those of another
    quantity, or if they state more bins than were kept, as discovery's ``rho(30)[0]`` may.
    """
    for names in (list(columns), [element_name(name) for name in columns]):
        spectrum = _spectrum_among(names)
        if spectrum is not None and spectrum.positions == list(range(len(names))):
            return spectrum.stem, names
    return _DEFAULT_STEM, [f"{_DEFAULT_STEM}_{i}" for i in range(len(columns))]


def _spectrum_among(names: Sequence[str]) -> SpectrumColumns | None:
    try:
        return find_spectrum(names, process=None)
    except ChainError:
        return None


def _run_to_json(run: Run) -> dict[str, Any]:
    return {
        "bins": run.bins,
        "sampled": run.sampled,
        "fixed": run.fixed,
        "pulsars": run.pulsars,
        "red_bins": run.red_bins,
        "dropped_noise": run.dropped_noise,
        "process_bins": run.process_bins,
        "equad": run.equad,
        "unconverged_pulsars": run.unconverged_pulsars,
    }


def _run_from_json(stored: dict[str, Any]) -> Run:
    red_bins = stored["red_bins"]
    # Early cores have none of these.
    unconverged_pulsars = stored.get("unconverged_pulsars", [])
    process_bins = stored.get("process_bins", [])
    equad = stored.get("equad")
    if equad not in (None, *EQUAD_CONVENTIONS):
        raise ValueError(f"unknown EQUAD convention {equad!r}")
    return Run.from_json(
        bins=_require(int, stored["bins"]),
        sampled=[_texts(pair) for pair in stored["sampled"]],
        fixed=_texts(stored["fixed"]),
        pulsars=_texts(stored["pulsars"]),
        red_bins=None if red_bins is None else _require(int, red_bins),
        dropped_noise=_texts(stored["dropped_noise"]),
        process_bins=[(_require(str, name), _require(int, bins)) for name, bins in process_bins],
        equad=equad,
        unconverged_pulsars=_texts(unconverged_pulsars),
    )


def _texts(values: object) -> list[str]:
    return [_require(str, value) for value in _require(list, values)]


def _require(kind: type[T], value: object) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r} is not of type {kind.__name__}")
    return value
