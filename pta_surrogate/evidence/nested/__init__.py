"""Nested sampling, and the importance sampling that refines its evidence."""
