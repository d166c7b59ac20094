# ruff: noqa
# fmt: off
"""Old names."""

from pta_surrogate.timing.noise.white import read_noise  # noqa: F401  # OLD NAME
from pta_surrogate.timing.noise.unmodelled import OTHER_NOISE_ADVICE as ANY_NOISE  # noqa: F401  # OLD NAME
