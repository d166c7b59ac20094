"""Bridges to other libraries: enterprise, PTMCMC, PTArcade, discovery, numpyro and blackjax.

Their models and pulsars come in through ``resolve_model`` and ``compress``. Any
``SpectrumLikelihood`` goes out through ``to_enterprise``, ``to_discovery`` and ``to_blackjax``.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so compressing
pulsars does not wait for JAX.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
