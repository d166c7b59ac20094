# ruff: noqa  # OLD NAME
# fmt: off
from pta_surrogate.chains.steps.bin_columns import header_of_numbers  # OLD NAME
