"""The integral over each pulsar's own noise, whatever its model, as a few hundred weighted nodes.

The modules, in the order to read them:

- ``spectra``: the common spectra that an integral is aimed at, and judged on.
- ``draws``: weighted values of the noise parameters, and the error of a sum over them.
- ``aiming``: the density that the draws should follow, and the way to it from the prior.
- ``importance``, ``markov``: the two ways to draw them, for few parameters and for many.
  ``moves`` holds the Markov chains' steps.
- ``recombination``: from thousands of draws to a few hundred nodes.
- ``pulsar``: one pulsar's integral, from start to end.
- ``checkpoints``, ``compression``: a whole array's, on many cores, resumed after a kill.
"""
