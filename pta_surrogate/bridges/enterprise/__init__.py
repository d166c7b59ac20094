"""The bridge to enterprise, enterprise_extensions, PTMCMC and PTArcade.

Every module here imports enterprise, so call ``require_enterprise`` first.

- Models in: ``signals`` and ``process`` find a model's common process, ``priors`` reads its priors,
  and ``conversion`` and ``ptarcade`` make a ``Model``.
- Likelihoods out: ``pta`` and ``variance`` make the ``PTA`` of ``to_enterprise``. ``hypermodel``
  samples several, with the proposal of ``jumps``.
- Data in: ``compression`` reads a user's PTA, with ``shared_signals``, ``noise_parameters`` and
  ``noise_model``. ``clamped_metropolis`` samples one.
- ``workarounds`` lists the faults of these libraries, and what is done about each.
"""
