"""The table of keys of a surrogate's file. ``StoredFields`` says how to rename a field.

Each kind of tails keeps the keys of its own arrays, in its own module.
"""

from pta_surrogate._util.stored_record import StoredRecord
from pta_surrogate.chains import FreeSpectrumChain, RhoPrior
from pta_surrogate.chains.run import Run
from pta_surrogate.surrogate.analytic import AnalyticModel, Coefficients
from pta_surrogate.surrogate.analytic.absorption import Absorbers
from pta_surrogate.surrogate.blend import Blend
from pta_surrogate.surrogate.ensemble import Ensemble
from pta_surrogate.surrogate.flow import CopulaFlow, FlowSettings, Layers, Marginals, Splines
from pta_surrogate.surrogate.record import FitRecord
from pta_surrogate.surrogate.stored_group import StoredGroup

# What the surrogate was fitted to, and how. A comparison's file holds these records too.
FIT = StoredRecord(FitRecord, keys=("chain", "tails", "flow", "seed", "notes", "calibration"))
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
        "red_noise_limits",
        "noise_moments",
    ),
)
RHO_PRIOR = StoredRecord(RhoPrior, keys=("low", "high", "linear"))
RUN = StoredRecord(
    Run,
    keys=(
        "bins",
        "sampled",
        "fixed",
        "pulsars",
        "red_bins",
        "dropped_noise",
        "process_bins",
        "equad",
        "unconverged_pulsars",
    ),
)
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
SPLINES = StoredGroup(
    Splines,
    keys=("x", "y", "derivative"),
    renamed={"x": "x_pos", "y": "y_pos", "derivative": "derivatives"},
)
MARGINALS = StoredGroup(Marginals, keys=("low", "high", "cdf"), groups={"cdf": SPLINES})
LAYERS = StoredGroup(
    Layers, keys=("splines", "triangular", "shift", "permutation"), groups={"splines": SPLINES}
)
FLOW = StoredGroup(
    CopulaFlow, keys=("marginals", "layers"), groups={"marginals": MARGINALS, "layers": LAYERS}
)
COEFFICIENTS = StoredGroup(Coefficients, keys=("count", "power", "coupling", "onset"))
ABSORBERS = StoredGroup(Absorbers, keys=("mean_power", "weight", "overlap", "slopes", "share"))
ANALYTIC = StoredGroup(
    AnalyticModel,
    keys=(
        "log10_scale",
        "mixing",
        "typical",
        "mean_quiet",
        "rank",
        "absorption",
        "absorbers",
        "coefficients",
    ),
    renamed={"typical": "typical_variance", "mean_quiet": "mean_noise_fraction"},
    groups={"absorbers": ABSORBERS, "coefficients": COEFFICIENTS},
)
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
        "tails",
    ),
    renamed={"analytic_tails": "analytic_factor"},
    groups={"flow": FLOW, "analytic": ANALYTIC},
    delegated=("tails",),
)
ENSEMBLE = StoredGroup(
    Ensemble,
    keys=(
        "resampled",
        "reshaped",
        "reach",
        "ln_l_range",
        "level",
        "misfit",
        "other_error_sizes",
        "misfit_draws",
    ),
    renamed={
        "reach": "sampled_range",
        "level": "ln_power_moments",
        "misfit": "form_error_sizes",
        "misfit_draws": "form_error_draws",
    },
    groups={"resampled": COEFFICIENTS, "reshaped": COEFFICIENTS},
)
