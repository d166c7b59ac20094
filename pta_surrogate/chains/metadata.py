# ruff: noqa  # OLD NAME
# fmt: off
from pta_surrogate.chains.steps.metadata import TSPAN_ROUNDING  # OLD NAME
from pta_surrogate.chains.steps.metadata import find_pulsars  # OLD NAME
INFERRED = "none on record: inferred from the samples"  # OLD NAME
