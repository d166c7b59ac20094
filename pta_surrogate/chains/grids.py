# ruff: noqa  # OLD NAME
# fmt: off
from pta_surrogate.chains.quality.diagnostics import spread_over_cells  # OLD NAME
