"""Every entry of the two tables of keys, under the name that its class had in release 0.1.0."""

from pta_surrogate.evidence.exports.stored_keys import stored_records
from pta_surrogate.surrogate import stored_keys
from pta_surrogate.surrogate.tails import frozen, measured, measured_pulsars

ENTRIES = stored_records() | {
    "Blend": stored_keys.BLEND,
    "CopulaFlow": stored_keys.FLOW,
    "Marginals": stored_keys.MARGINALS,
    "Layers": stored_keys.LAYERS,
    "Splines": stored_keys.SPLINES,
    "AnalyticModel": stored_keys.ANALYTIC,
    "Coefficients": stored_keys.COEFFICIENTS,
    "Correction": measured.CORRECTION,
    "Features": measured.FEATURES,
    "MeasuredPulsars": measured_pulsars.MEASURED_PULSARS,
    "Profiles": frozen.PROFILES,
    "Ensemble": stored_keys.ENSEMBLE,
}
