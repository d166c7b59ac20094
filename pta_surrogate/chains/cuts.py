# ruff: noqa  # OLD NAME
# fmt: off
from pta_surrogate.chains.quality.cuts import find_abrupt_ends as abrupt_ends  # OLD NAME
