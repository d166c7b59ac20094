from pta_surrogate.validation.study.design import (
    DEFAULT_MODELS as MODELS,  # noqa: F401  # OLD NAME
    StudyDesign as Design,  # noqa: F401  # OLD NAME
)
