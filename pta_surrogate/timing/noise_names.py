# ruff: noqa
# fmt: off
"""Old names."""

from pta_surrogate.timing.noise.names import printable_name  # noqa: F401  # OLD NAME
from pta_surrogate.timing.noise.names import process_name  # noqa: F401  # OLD NAME
