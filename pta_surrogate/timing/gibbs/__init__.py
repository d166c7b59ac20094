"""Gibbs sampling of a free spectrum, with each pulsar's noise, under any ORF of full rank.

A *sweep* updates every parameter once: each pulsar's noise, and then each bin's ρ.

Write the ORF matrix as Γ = λI + S, with λ its least eigenvalue. The common process is then the sum
of an *uncorrelated part*, of variance λρ², and a *correlated part*, of covariance ρ²S. A chain's
state holds the correlated part's Fourier coefficients. Once they are subtracted from the data the
pulsars are independent, so their noise is updated one pulsar at a time. Under CURN, λ = 1 and there
is no correlated part.

The modules, in the order to read them:

- ``state``, ``running``: what a chain holds, and the loop over chains and sweeps.
- ``power_law_noise``, ``node_noise``: the update of the noise, for each kind of array.
- ``curn_spectrum``, ``correlated_spectrum``: the update of the spectrum.
- ``cholesky``: the factorisation that they spend their time in.
"""

from pta_surrogate.timing.gibbs.running import BURN_IN, Draws, run, sampled_orf

__all__ = ["BURN_IN", "Draws", "run", "sampled_orf"]
