# ruff: noqa
# fmt: off
from pta_surrogate.spectra.user_code.ptarcade_call import PtarcadeCall  # OLD NAME
