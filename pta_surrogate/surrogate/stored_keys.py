"""The table of keys of a surrogate's file. ``StoredFields`` says how to rename a field."""

import dataclasses
from collections.abc import Mapping

from pta_surrogate._util.stored_record import StoredRecord
from pta_surrogate.chains import FreeSpectrumChain, RhoPrior
from pta_surrogate.chains.run import Run
from pta_surrogate.surrogate.analytic import AnalyticModel, Coefficients
from pta_surrogate.surrogate.blend import Blend
from pta_surrogate.surrogate.ensemble import Ensemble
from pta_surrogate.surrogate.flow import CopulaFlow, Layers
from pta_surrogate.surrogate.marginals import Marginals
from pta_surrogate.surrogate.measured.correction import Correction, Features
from pta_surrogate.surrogate.measured.profiles import Profiles
from pta_surrogate.surrogate.record import FitRecord
from pta_surrogate.surrogate.settings import FlowSettings
from pta_surrogate.surrogate.splines import Splines


@dataclasses.dataclass(frozen=True)
class StoredGroup(StoredRecord):
    """A record of arrays, which is stored as an HDF5 group with one dataset for each key.

    Attributes:
        groups: the keys that hold another group, and not a dataset.
        optional: those of them whose field may be None. The file then lacks the group.
    """

    groups: Mapping[str, "StoredGroup"] = dataclasses.field(default_factory=dict)
    optional: tuple[str, ...] = ()


# What the surrogate was fitted to, and how. A comparison's file holds these records too.
FIT = StoredRecord(FitRecord, keys=("chain", "tails", "flow", "seed", "notes"))
CHAIN = StoredRecord(
    FreeSpectrumChain,
    keys=(
        "log10_rho",
        "columns",
        "rho_prior",
        "tspan",
        "n_pulsars",
        "burn",
        "provenance",
        "orf",
        "run",
        "marginals_only",
        "harmonics",
        "run_rows",
        "marginal_draws",
    ),
)
RHO_PRIOR = StoredRecord(RhoPrior, keys=("low", "high", "linear"))
RUN = StoredRecord(Run, keys=("bins", "sampled", "fixed", "pulsars", "red_bins", "dropped_noise"))
FLOW_SETTINGS = StoredRecord(
    FlowSettings,
    keys=(
        "layers",
        "knots",
        "quantiles",
        "gaussian_start",
        "learning_rate",
        "batch_size",
        "max_epochs",
        "patience",
        "held_out",
        "max_rows",
        "edge",
        "weight",
    ),
)

# The arrays that give ln L and its error.
SPLINES = StoredGroup(Splines, keys=("x", "y", "derivative"))
MARGINALS = StoredGroup(Marginals, keys=("low", "high", "cdf"), groups={"cdf": SPLINES})
LAYERS = StoredGroup(
    Layers, keys=("splines", "triangular", "shift", "permutation"), groups={"splines": SPLINES}
)
FLOW = StoredGroup(
    CopulaFlow, keys=("marginals", "layers"), groups={"marginals": MARGINALS, "layers": LAYERS}
)
COEFFICIENTS = StoredGroup(Coefficients, keys=("count", "power", "coupling", "onset"))
ANALYTIC = StoredGroup(
    AnalyticModel,
    keys=("log10_scale", "mixing", "typical", "mean_quiet", "rank", "absorption", "coefficients"),
    groups={"coefficients": COEFFICIENTS},
)
FEATURES = StoredGroup(Features, keys=("log10_scale", "mixing", "mean", "axes"))
CORRECTION = StoredGroup(
    Correction,
    keys=("features", "centres", "weights", "rank", "top", "offset", "scatter", "reach"),
    groups={"features": FEATURES},
)
PROFILES = StoredGroup(Profiles, keys=("edges", "below", "above", "below_error", "limiting_slope"))
BLEND = StoredGroup(
    Blend,
    keys=(
        "flow",
        "analytic",
        "edges",
        "prior_slope",
        "weight",
        "limits",
        "analytic_tails",
        "constant",
        "correction",
        "profiles",
    ),
    groups={"flow": FLOW, "analytic": ANALYTIC, "correction": CORRECTION, "profiles": PROFILES},
    optional=("correction", "profiles"),
)
ENSEMBLE = StoredGroup(
    Ensemble,
    keys=("resampled", "reshaped", "reach", "ln_l_range", "level", "misfit", "misfit_draws"),
    groups={"resampled": COEFFICIENTS, "reshaped": COEFFICIENTS},
)
