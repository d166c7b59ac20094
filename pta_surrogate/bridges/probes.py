from pta_surrogate.bridges.user_likelihood import verify_user_likelihood as checked_probe  # noqa: F401  # OLD NAME
