# ruff: noqa
# fmt: off
"""Old names."""

from pta_surrogate.timing.chain_match import fill_metadata_from_pulsars  # noqa: F401  # OLD NAME
