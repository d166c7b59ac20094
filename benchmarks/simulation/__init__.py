import metropolis  # noqa: F401  # OLD NAME
