# ruff: noqa
# fmt: off
from pta_surrogate.spectra.user_code.host import HostFunction  # OLD NAME
