# ruff: noqa  # OLD NAME
# fmt: off
from pta_surrogate.chains.steps.weights import WeightsColumn as Weights  # OLD NAME
