# ruff: noqa
# fmt: off
from pta_surrogate.spectra.user_code.tracebacks import error_summary as summary_of  # OLD NAME
from pta_surrogate.spectra.user_code.tracebacks import error_location as place_of  # OLD NAME
from pta_surrogate.spectra.user_code.tracebacks import is_users_file  # OLD NAME
