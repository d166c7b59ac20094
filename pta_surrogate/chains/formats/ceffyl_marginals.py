from pta_surrogate.chains.formats.ceffyl.marginals import read_ceffyl_chain as from_folder  # noqa: F401  # OLD NAME
