"""The built-in models.

``catalogue.toml`` gives each model's summary, priors and source. Its formula is a JAX function in
``astrophysical`` or ``cosmological``. ``listing`` reads the entries without importing JAX, and
``spectra.built_in`` builds a ``Model`` from each.
"""
