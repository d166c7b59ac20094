"""The paper's checks: of one surrogate against its chain, and of the method on simulations."""

from pta_surrogate._util import float64  # noqa: F401
from pta_surrogate.validation.checks import validate
from pta_surrogate.validation.result import Validation
from pta_surrogate.validation.study.running import run_study
from pta_surrogate.validation.study.summary import SimulationStudy

__all__ = ["SimulationStudy", "Validation", "run_study", "validate"]
