"""Every entry of the two tables of keys, under the name that its class had in release 0.1.0."""

from pta_surrogate.evidence.exports.stored_keys import RECORDS
from pta_surrogate.surrogate import stored_keys

ENTRIES = RECORDS | {
    "Blend": stored_keys.BLEND,
    "CopulaFlow": stored_keys.FLOW,
    "Marginals": stored_keys.MARGINALS,
    "Layers": stored_keys.LAYERS,
    "Splines": stored_keys.SPLINES,
    "AnalyticModel": stored_keys.ANALYTIC,
    "Coefficients": stored_keys.COEFFICIENTS,
    "Correction": stored_keys.CORRECTION,
    "Features": stored_keys.FEATURES,
    "Profiles": stored_keys.PROFILES,
    "Ensemble": stored_keys.ENSEMBLE,
}
