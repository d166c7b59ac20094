"""What the full likelihood adds to a surrogate: a learned correction, or the paper's profiles."""

from .correction import Correction
from .fitting import fit_correction, measure_correction
from .profiles import Probe, Profiles, measure_profiles

__all__ = [
    "Correction",
    "Probe",
    "Profiles",
    "fit_correction",
    "measure_correction",
    "measure_profiles",
]
