"""Subclasses of the real ``HyperModel`` that behave like each version, whichever is installed."""

import json
from pathlib import Path

import numpy as np
from enterprise_extensions.hypermodel import HyperModel


def active_model(x):
    """Return the index of the model that a joined vector selects."""
    return round(float(x[-1]))


def ln_prior_of_all_models(hypermodel, x):
    """Return the ln prior of every model's parameters, whichever model is active."""
    if active_model(x) not in hypermodel.models:
        return -np.inf
    by_name = dict(zip(hypermodel.param_names, x, strict=True))
    return sum(
        pta.get_lnprior(np.array([by_name[name] for name in pta.param_names]))
        for pta in hypermodel.models.values()
    )


def ln_weight(hypermodel, x):
    """Return the active model's entry of ``log_weights``."""
    if hypermodel.log_weights is None or active_model(x) not in hypermodel.models:
        return 0.0
    return hypermodel.log_weights[active_model(x)]


class LikeRelease(HyperModel):
    """As 3.0.3: each model's own order, and weights in the likelihood that are not recorded."""

    def get_lnlikelihood(self, x):
        pta = self.models[active_model(x)]
        by_name = dict(zip(self.param_names, x, strict=True))
        return pta.get_lnlikelihood([by_name[n] for n in pta.param_names]) + ln_weight(self, x)

    def get_lnprior(self, x):
        return ln_prior_of_all_models(self, x)

    def setup_sampler(self, outdir, **options):
        sampler = super().setup_sampler(outdir=outdir, **options)
        Path(outdir, "model_log_weights.json").unlink(missing_ok=True)
        return sampler


class LikeMain(HyperModel):
    """As the main branch: the joined order, and weights in the prior that are written to a file."""

    def get_lnlikelihood(self, x):
        pta = self.models[active_model(x)]
        held = set(pta.param_names)
        values = [value for name, value in zip(self.param_names, x, strict=True) if name in held]
        return pta.get_lnlikelihood(np.array(values))

    def get_lnprior(self, x):
        return ln_prior_of_all_models(self, x) + ln_weight(self, x)

    def setup_sampler(self, outdir, **options):
        sampler = super().setup_sampler(outdir=outdir, **options)
        if self.log_weights is not None:
            weights = dict(enumerate(self.log_weights))
            Path(outdir, "model_log_weights.json").write_text(json.dumps(weights))
        return sampler
