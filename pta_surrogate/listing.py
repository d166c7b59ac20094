# ruff: noqa
# fmt: off
from pta_surrogate.spectra.catalogue.listing import ENTRIES  # OLD NAME
from pta_surrogate.spectra.catalogue.listing import NOTATION  # OLD NAME
from pta_surrogate.spectra.catalogue.listing import check_is_listed  # OLD NAME
