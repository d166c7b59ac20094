"""OLD NAME: use ``SurrogateLikelihood.corrected_to``."""

from typing import Any

from pta_surrogate.surrogate.tails.correction.fitting import _fit_correction, _Measurements


def fit_correction(  # OLD NAME
    model: Any, log10_rho: Any, cheap: Any, exact: Any, top: float, offset: float, rng: Any
) -> Any:
    measured = _Measurements(
        log10_rho=log10_rho, approximate=cheap, exact=exact, best_ln_l=top, offset=offset
    )
    return _fit_correction(model, measured, rng)
