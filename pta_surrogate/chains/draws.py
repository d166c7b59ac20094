# ruff: noqa  # OLD NAME
# fmt: off
from pta_surrogate.chains.steps.draws import Correlations as Dependence  # OLD NAME
