"""Data that come with the package."""

from pta_surrogate.datasets.demo import demo_chain

__all__ = ["demo_chain"]
