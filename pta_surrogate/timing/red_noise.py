# ruff: noqa
# fmt: off
"""Old names."""

from pta_surrogate.timing.noise.red import RedPriors  # noqa: F401  # OLD NAME
from pta_surrogate.timing.noise.red import NO_RED_NOISE as NONE  # noqa: F401  # OLD NAME
from pta_surrogate.timing.noise.red import RED_NOISE_PARAMETERS as PARAMETERS  # noqa: F401  # OLD NAME
