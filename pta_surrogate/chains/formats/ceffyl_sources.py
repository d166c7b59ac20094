from pta_surrogate.chains.formats.ceffyl.sources import find_ceffyl_source as find_source  # noqa: F401  # OLD NAME
