# ruff: noqa  # OLD NAME
# fmt: off
from pta_surrogate.chains.quality.repeats import find_replayed_rows as replayed  # OLD NAME
from pta_surrogate.chains.quality.repeats import row_keys  # OLD NAME
from pta_surrogate.chains.steps.rows import rows_to_burn  # OLD NAME
