"""Models of a spectrum: their formulas, priors and sums. This package knows nothing of chains.

- ``model``, ``component``, ``priors`` and ``joint_priors`` say what a model is.
- ``catalogue``, ``tables`` and ``user_code`` are the three sources of a model's function.
- ``model_text`` turns what a user types into a model.
- ``verification`` tries a model across its priors, and ``spectrum`` evaluates it for a sampler.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so that listing the
catalogue does not wait for JAX. Every module here that uses JAX therefore imports
``_util.float64`` itself, or imports a module that does.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
