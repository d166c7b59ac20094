# ruff: noqa
# fmt: off
from pta_surrogate.spectra.catalogue.astrophysical import powerlaw  # OLD NAME
from pta_surrogate.spectra.catalogue.astrophysical import lognormal  # OLD NAME
from pta_surrogate.spectra.catalogue.astrophysical import turnover  # OLD NAME
from pta_surrogate.spectra.catalogue.astrophysical import turnover_knee  # OLD NAME
from pta_surrogate.spectra.catalogue.astrophysical import broken_powerlaw  # OLD NAME
from pta_surrogate.spectra.catalogue.astrophysical import flat_powerlaw  # OLD NAME
from pta_surrogate.spectra.catalogue.astrophysical import running_powerlaw  # OLD NAME
from pta_surrogate.spectra.catalogue.astrophysical import t_process  # OLD NAME
from pta_surrogate.spectra.catalogue.astrophysical import free_spectrum  # OLD NAME
