# ruff: noqa
# fmt: off
from pta_surrogate.spectra.model_text import ModelText as Located  # OLD NAME
from pta_surrogate.spectra.model_text import as_model  # OLD NAME
from pta_surrogate.spectra.model_text import parse_model  # OLD NAME
