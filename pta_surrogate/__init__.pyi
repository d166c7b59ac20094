"""The public names. ``__init__.py`` imports each of them on first use."""

from .bridges import (
    compress as compress,
    read_model as read_model,
    sample_free_spectrum as sample_free_spectrum,
)
from .chains import (
    FreeSpectrumChain as FreeSpectrumChain,
    HypermodelRun as HypermodelRun,
    read_chain as read_chain,
    read_hypermodel as read_hypermodel,
)
from .custom_likelihood import CustomLikelihood as CustomLikelihood
from .datasets import demo_chain as demo_chain
from .errors import (
    ChainError as ChainError,
    FileError as FileError,
    ModelError as ModelError,
    Notice as Notice,
    PulsarError as PulsarError,
    SettingsError as SettingsError,
    SurrogateError as SurrogateError,
)
from .evidence import (
    BayesFactor as BayesFactor,
    Comparison as Comparison,
    EvidenceMethod as EvidenceMethod,
    ExactEvidence as ExactEvidence,
    HarmonicEvidence as HarmonicEvidence,
    HypermodelSettings as HypermodelSettings,
    MethodResult as MethodResult,
    ModelResult as ModelResult,
    OrfFactor as OrfFactor,
    Rank as Rank,
    SamplerSettings as SamplerSettings,
    compare as compare,
    harmonic_evidence as harmonic_evidence,
    hypermodel_odds as hypermodel_odds,
    orf_bayes_factor as orf_bayes_factor,
    register_method as register_method,
)
from .likelihood import (
    Sensitivity as Sensitivity,
    SpectrumLikelihood as SpectrumLikelihood,
    SpectrumSetup as SpectrumSetup,
)
from .report.figures import (
    plot_bayes_factors as plot_bayes_factors,
    plot_bins as plot_bins,
    plot_calibration as plot_calibration,
    plot_corner as plot_corner,
    plot_correlations as plot_correlations,
    plot_marginals as plot_marginals,
    plot_recovery as plot_recovery,
    plot_roc as plot_roc,
    plot_spectrum as plot_spectrum,
)
from .report.folder import export as export
from .report.page import write_report as write_report
from .spectra import (
    CATALOGUE as CATALOGUE,
    InverseGamma as InverseGamma,
    LinearExp as LinearExp,
    LogUniform as LogUniform,
    Model as Model,
    Normal as Normal,
    Uniform as Uniform,
    joint_normal as joint_normal,
    joint_prior as joint_prior,
    lognormal as lognormal,
    parse_model as parse_model,
    powerlaw as powerlaw,
    smbhb as smbhb,
)
from .surrogate import (
    FlowSettings as FlowSettings,
    SurrogateLikelihood as SurrogateLikelihood,
    Tails as Tails,
    register_tails as register_tails,
)
from .timing import PulsarArray as PulsarArray, marginal_likelihood as marginal_likelihood
from .validation import (
    SimulationStudy as SimulationStudy,
    Validation as Validation,
    run_study as run_study,
    validate as validate,
)

__version__: str
