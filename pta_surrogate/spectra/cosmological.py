# ruff: noqa
# fmt: off
from pta_surrogate.spectra.catalogue.cosmological import inflation  # OLD NAME
from pta_surrogate.spectra.catalogue.cosmological import pt_bubble  # OLD NAME
from pta_surrogate.spectra.catalogue.cosmological import pt_sound  # OLD NAME
from pta_surrogate.spectra.catalogue.cosmological import domain_walls  # OLD NAME
from pta_surrogate.spectra.catalogue.cosmological import sigw_delta  # OLD NAME
