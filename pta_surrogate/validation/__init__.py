"""The paper's checks: of one surrogate against its chain, and of the method on simulations."""

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.validation.checks import validate
from pta_surrogate.validation.running import run_study
from pta_surrogate.validation.study import SimulationStudy
from pta_surrogate.validation.verdict import Validation

__all__ = ["SimulationStudy", "Validation", "run_study", "validate"]
