"""The public names. ``__init__.py`` imports each of them on first use."""

from .built_in import (
    CATALOGUE as CATALOGUE,
    lognormal as lognormal,
    powerlaw as powerlaw,
    smbhb as smbhb,
)
from .joint_priors import joint_normal as joint_normal, joint_prior as joint_prior
from .model import Model as Model
from .model_text import as_model as as_model, parse_model as parse_model
from .priors import (
    InverseGamma as InverseGamma,
    LinearExp as LinearExp,
    LogUniform as LogUniform,
    Normal as Normal,
    Prior as Prior,
    Uniform as Uniform,
)
