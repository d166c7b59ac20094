# ruff: noqa  # OLD NAME
# fmt: off
from pta_surrogate.chains.quality.diagnostics import peak_mean_and_width as peak  # OLD NAME
from pta_surrogate._util.sample_statistics import autocorrelation_time  # OLD NAME
from pta_surrogate._util.sample_statistics import mcmc_effective_samples as effective_samples  # OLD NAME
