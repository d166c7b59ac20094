"""Spectral shapes, priors, sums, model text and model files. Knows nothing of chains."""

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.spectra.catalogue import CATALOGUE, lognormal, powerlaw, smbhb
from pta_surrogate.spectra.joint import joint_normal, joint_prior
from pta_surrogate.spectra.model import Model
from pta_surrogate.spectra.priors import InverseGamma, LinearExp, LogUniform, Normal, Prior, Uniform
from pta_surrogate.spectra.text import as_model, parse_model

__all__ = [
    "CATALOGUE",
    "InverseGamma",
    "LinearExp",
    "LogUniform",
    "Model",
    "Normal",
    "Prior",
    "Uniform",
    "as_model",
    "joint_normal",
    "joint_prior",
    "lognormal",
    "parse_model",
    "powerlaw",
    "smbhb",
]
