# ruff: noqa  # OLD NAME
# fmt: off
from pta_surrogate.chains.quality.faults import MIN_EFFECTIVE_SAMPLES  # OLD NAME
from pta_surrogate.chains.quality.faults import name_bins  # OLD NAME
from pta_surrogate.chains.quality.faults import check_bins  # OLD NAME
from pta_surrogate.chains.quality.faults import MIN_SAMPLES  # OLD NAME
from pta_surrogate.chains.quality.faults import FEW_EFFECTIVE_SAMPLES  # OLD NAME
