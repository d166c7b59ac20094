"""Bayes factors with an honest error, from a pulsar timing array's free-spectrum chain.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so reading a chain
or asking for help does not wait for JAX.
"""

import sys

import lazy_loader

from pta_surrogate._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

if sys.modules.get("jax"):  # switch to 64-bit floats before the caller makes any array
    from pta_surrogate._util import float64  # noqa: F401
