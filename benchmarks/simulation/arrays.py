from reference_models import lognormal, powerlaw  # noqa: F401  # OLD NAME
