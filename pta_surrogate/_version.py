"""The package's version, which every layer may import."""

__version__ = "0.1.0"
