# ruff: noqa
# fmt: off
from pta_surrogate.spectra.user_code.plain_call import RELATIVE_TOLERANCE  # OLD NAME
from pta_surrogate.spectra.user_code.plain_call import USERS_FAILURES  # OLD NAME
from pta_surrogate.spectra.user_code.plain_call import values_agree as agree  # OLD NAME
from pta_surrogate.spectra.user_code.plain_call import exceptions_in_users_code  # OLD NAME
from pta_surrogate.spectra.user_code.plain_call import hide_numpy_warnings as numpy_warnings_hidden  # OLD NAME
from pta_surrogate.spectra.user_code.plain_call import plain_call  # OLD NAME
from pta_surrogate.spectra.user_code.plain_call import raw_plain_call  # OLD NAME
