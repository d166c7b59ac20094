# ruff: noqa  # OLD NAME
# fmt: off
from pta_surrogate.chains.steps.metadata import find_orf  # OLD NAME
from pta_surrogate.chains.steps.metadata import orf_from_name as named_orf  # OLD NAME
FROM_NAMES = "from the columns' names"  # OLD NAME
