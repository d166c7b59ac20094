"""What the full likelihood adds to a surrogate: a learned correction, or the paper's profiles."""

from pta_surrogate.surrogate.measured.correction import Correction
from pta_surrogate.surrogate.measured.fitting import fit_correction, measure_correction
from pta_surrogate.surrogate.measured.profiles import Probe, Profiles, measure_profiles

__all__ = [
    "Correction",
    "Probe",
    "Profiles",
    "fit_correction",
    "measure_correction",
    "measure_profiles",
]
