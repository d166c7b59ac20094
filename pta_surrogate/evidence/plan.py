# OLD NAME: this whole file
from typing import Any

from pta_surrogate.evidence.inputs import validate_inputs
from pta_surrogate.evidence.options import CompareOptions

_KEYS = ("hypermodel", "against", "pulsars", "verify", "other", "orf_factor")


class Plan:
    def __init__(self, inputs: Any) -> None:
        self.inputs, self.full = inputs, inputs.full_likelihood
        self.chain, self.models = inputs.problem.chain, inputs.problem.models

    @classmethod
    def of(cls, chain: Any, models: Any, *args: Any, **more: Any) -> Any:
        options = CompareOptions(**dict(zip(_KEYS, args, strict=False)), **more)
        return cls(validate_inputs(chain, models, options))
