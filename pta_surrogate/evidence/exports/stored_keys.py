"""The table of keys of a comparison's file. ``StoredFields`` says how to rename a field.

Every quoted name here is in users' files. It stays as it is when the code's name changes. Each
evidence method lists the keys of its own result, in its ``stored_records``.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

from pta_surrogate._util.stored_record import StoredFields, StoredRecord
from pta_surrogate.chains import HypermodelRun
from pta_surrogate.chains.hypermodel import RunModel
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.bayes_factor import BayesFactor
from pta_surrogate.evidence.goodness_of_fit import GoodnessOfFit
from pta_surrogate.evidence.methods import METHODS
from pta_surrogate.evidence.nested import SamplerSettings
from pta_surrogate.evidence.orf_factors import OrfFactor
from pta_surrogate.evidence.provenance import Provenance
from pta_surrogate.evidence.results import ExactEvidence, ModelResult
from pta_surrogate.likelihood import Sensitivity, SpectrumSetup
from pta_surrogate.spectra import Model, priors
from pta_surrogate.spectra.catalogue import astrophysical, cosmological
from pta_surrogate.spectra.component import Component
from pta_surrogate.spectra.joint_priors import JointPrior, JointPriorMember
from pta_surrogate.surrogate.stored_keys import CHAIN, FIT, FLOW_SETTINGS, RHO_PRIOR, RUN


@dataclasses.dataclass(frozen=True)
class SavedOrigin:
    """What a file keeps of the other library's model that a ``Model`` was made from."""

    notes: tuple[str, ...]
    noise: frozenset[str] | None


COMPARISON = StoredFields(
    keys=(
        "models",
        "bayes_factors",
        "surrogate",
        "sampler",
        "seed",
        "hypermodel",
        "against",
        "orf_factors",
        "notes",
        "failures",
        "likelihood",
        "provenance",
        "harmonic",
        "added_methods",
    )
)

_RECORDS: dict[str, StoredRecord] = {
    # Models and their priors
    "Model": StoredRecord(Model, keys=("name", "components", "origin", "orf")),
    "Component": StoredRecord(
        Component, keys=("label", "psd", "settings", "correlations", "quantity", "per_bin")
    ),
    "SavedOrigin": StoredRecord(SavedOrigin, keys=("notes", "noise")),
    "Uniform": StoredRecord(priors.Uniform, keys=("low", "high")),
    "LogUniform": StoredRecord(priors.LogUniform, keys=("low", "high")),
    "Normal": StoredRecord(priors.Normal, keys=("mean", "sd")),
    "LinearExp": StoredRecord(priors.LinearExp, keys=("low", "high")),
    "InverseGamma": StoredRecord(priors.InverseGamma, keys=("shape", "scale")),
    "Tabulated": StoredRecord(priors.Tabulated, keys=("text", "values")),
    "Group": StoredRecord(JointPrior, keys=("names", "correlation", "transform")),
    "Member": StoredRecord(JointPriorMember, keys=("group", "index", "marginal")),
    # The surrogate's chain and settings
    "Record": FIT,
    "FreeSpectrumChain": CHAIN,
    "RhoPrior": RHO_PRIOR,
    "Run": RUN,
    "FlowSettings": FLOW_SETTINGS,
    "SpectrumSetup": StoredRecord(
        SpectrumSetup, keys=("tspan", "bins", "harmonics", "recorded_orf", "n_pulsars")
    ),
    # Results
    "ModelResult": StoredRecord(
        ModelResult,
        keys=(
            "model",
            "ln_z",
            "ln_z_error",
            "parameters",
            "samples",
            "warnings",
            "sensitivity",
            "surrogate",
            "exact",
            "surrogate_parameters",
            "orf_errors",
            "occam",
            "prior_edges",
            "fit",
            "spectra",
            "faults",
            "custom_setup",
        ),
    ),
    "BayesFactor": StoredRecord(
        BayesFactor,
        keys=(
            "numerator",
            "denominator",
            "method",
            "log10_bf",
            "error",
            "error_parts",
            "trusted",
            "bound",
            "limit",
            "extrapolated_bins",
            "warnings",
            "jumps",
            "tension",
            "effective_samples",
            "log10_occam",
            "prior_edges",
        ),
    ),
    "ExactEvidence": StoredRecord(
        ExactEvidence,
        keys=("ln_z", "ln_z_error", "effective_samples", "evaluations", "rounds", "converged"),
    ),
    "Sensitivity": StoredRecord(
        Sensitivity,
        keys=(
            "analytic",
            "resampled",
            "reshaped",
            "floor_held",
            "below",
            "above",
            "extrapolated",
            "measured",
            "correlations",
        ),
    ),
    "Fit": StoredRecord(GoodnessOfFit, keys=("chi2", "dof", "p_value", "worst_bins")),
    "OrfFactor": StoredRecord(
        OrfFactor,
        keys=("numerator", "denominator", "log10_bf", "error", "effective_samples", "faults"),
    ),
    "Provenance": StoredRecord(Provenance, keys=("command", "inputs", "versions")),
    "SamplerSettings": StoredRecord(
        SamplerSettings, keys=("live_points", "inner_steps", "target_error", "max_runs", "engine")
    ),
    # Hypermodel runs
    "HypermodelRun": StoredRecord(
        HypermodelRun,
        keys=(
            "origin",
            "index",
            "ln_weights",
            "weights_known",
            "burn",
            "independent_rows",
            "models",
            "indices",
            "runtime_info",
            "order_doubts",
        ),
    ),
    "RunModel": StoredRecord(RunModel, keys=("settings", "correlated")),
}


def stored_records() -> dict[str, StoredRecord]:
    """Return every stored record under its name: these, and those of each evidence method."""
    records = dict(_RECORDS)
    for method in METHODS.values():
        for name, entry in method.stored_records.items():
            if records.setdefault(name, entry).kind is not entry.kind:
                raise SettingsError(
                    f"The {method.name} method stores a record named {name}, and that name is "
                    "taken. Give it another in its stored_records."
                )
    return records


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "powerlaw": astrophysical.powerlaw,
    "lognormal": astrophysical.lognormal,
    "turnover": astrophysical.turnover,
    "turnover_knee": astrophysical.turnover_knee,
    "broken_powerlaw": astrophysical.broken_powerlaw,
    "flat_powerlaw": astrophysical.flat_powerlaw,
    "running_powerlaw": astrophysical.running_powerlaw,
    "t_process": astrophysical.t_process,
    "free_spectrum": astrophysical.free_spectrum,
    "inflation": cosmological.inflation,
    "pt_bubble": cosmological.pt_bubble,
    "pt_sound": cosmological.pt_sound,
    "domain_walls": cosmological.domain_walls,
    "sigw_delta": cosmological.sigw_delta,
}
"""The built-in spectra. No other function is stored."""
