"""How enterprise, discovery and the PTAs spell the entries of a noise dictionary.

Each pattern is for an entry's name after the pulsar's own has been taken off its front.
"""

import re

WHITE_NOISE_VALUE = re.compile(
    r"(?:basis_ecorr_)?(?:(?P<backend>.*)_)??(?P<kind>efac|log10_(?:t2equad|tnequad|equad|ecorr))"
)
RED_NOISE_VALUE = re.compile(r"(?:(?:red_?noise|red|rn)_)?(?:log10_A|gamma)")
RED_NOISE_BINS = re.compile(r"(?:red_?noise|red|rn)_(?:components|nmodes|n_?freqs?|n_?bins)")

_PARAMETER = re.compile(
    r"_(?:log10_.*|gamma|alpha|idx|index|t0|phase|sign_param|components|nmodes|n_?freqs?|n_?bins)$"
)
_CHROMATIC = re.compile(r"chrom|cn_[\d.]+_gp")


def process_name(entry: str) -> str:
    """Return the noise process that an entry describes, such as ``dm_gp`` for ``dm_gp_gamma``."""
    if RED_NOISE_BINS.fullmatch(entry):
        return "red_components"
    name = _PARAMETER.sub("", entry)
    if _CHROMATIC.fullmatch(name):
        return "chrom_gp"
    if RED_NOISE_VALUE.fullmatch(f"{name}_gamma"):
        # The power law is modelled, so only the whole entry says what is not.
        name = entry
    return printable_name(re.sub(r"(?<=rho)_\d+$", "", name))


def printable_name(name: str) -> str:
    """Return a name that can stand in a comma-separated list, on one line of a terminal."""
    return re.sub(r"[^\w.+-]", "_", name) or "unnamed"
