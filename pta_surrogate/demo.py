"""The demo's names under their released import path. They are defined in ``datasets.demo``."""

from pta_surrogate.datasets.demo import DESCRIPTION, MODELS, demo_chain

__all__ = ["DESCRIPTION", "MODELS", "demo_chain"]
