"""The ratio of the likelihood under an ORF of full rank to that under CURN.

``timing.gaussian`` gives it at fixed noise, and this package integrates the noise out.

- ``tilted``: one pulsar's sum over its noise, under the prior that the other pulsars give it.
- ``propagation``: with all the noise integrated out, by expectation propagation.
- ``marginal``: the likelihood of a spectrum that this gives, and its error.

Throughout, a pulsar's Fourier coefficients are in units of ρ and in the order of
``kernels.by_column``. Their prior is then N(0, I) under CURN, and N(0, Γ ⊗ I) under the ORF Γ.
"""
