# ruff: noqa
# fmt: off
"""Old names."""

from pta_surrogate.timing.noise.dropped import dropped_noise_faults  # noqa: F401  # OLD NAME
from pta_surrogate.timing.noise.dropped import dropped_noise_in  # noqa: F401  # OLD NAME
from pta_surrogate.timing.noise.dropped import dropped_noise_notes  # noqa: F401  # OLD NAME
