# ruff: noqa
# fmt: off
from pta_surrogate.spectra.user_code.model_file import PtarcadeFile  # OLD NAME
from pta_surrogate.spectra.user_code.model_file import run_model_file  # OLD NAME
from pta_surrogate.spectra.user_code.model_file import preserve_logging as _logging_kept  # OLD NAME
from pta_surrogate.spectra.user_code.tracebacks import error_summary as summary_of  # OLD NAME
