from pta_surrogate.evidence.display import failure_notes, prior_notes  # noqa: F401  # OLD NAME

from pta_surrogate.evidence.display import ranking_table  # isort: skip

table = ranking_table  # OLD NAME
