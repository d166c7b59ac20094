# ruff: noqa
# fmt: off
from pta_surrogate.spectra.tables.interpolation import TableSpectrum as Interpolated  # OLD NAME
