"""A real chain to try the package on.

``ng15.core`` holds the ρ columns of a CURN free-spectrum run of ours, thinned. The data are from
the NANOGrav Collaboration's 15-year data set (Agazie et al. 2023, ApJL 951, L9).
"""

from dataclasses import replace
from importlib import resources

from pta_surrogate.chains import FreeSpectrumChain, read_chain

DESCRIPTION = (
    "NANOGrav 15-year data (Agazie et al. 2023, ApJL 951, L9): 60 of the 67 pulsars, with an "
    "uncorrelated common process. Some of the missing seven are among the array's best, so these "
    "results differ from the published ones."
)
MODELS = ("powerlaw", "lognormal", "powerlaw(gamma=13/3)")


def demo_chain() -> FreeSpectrumChain:
    """Return the free spectrum of 60 of the 67 pulsars of the NANOGrav 15-year data set."""
    with resources.as_file(resources.files(__package__) / "ng15.core") as path:
        chain = read_chain(path)
    source = "the demo's chain: NANOGrav 15-year data, 60 of the 67 pulsars"
    return replace(chain, provenance={**chain.provenance, "source": source})
