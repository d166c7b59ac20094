"""A user's own likelihood of the free spectrum, made from a plain function."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pta_surrogate._util import limits
from pta_surrogate._util.arguments import whole_number
from pta_surrogate.errors import SettingsError
from pta_surrogate.likelihood import Sensitivity, SpectrumLikelihood, SpectrumSetup, WeightedSpectra
from pta_surrogate.orfs import parse_orf
from pta_surrogate.units import parse_tspan

LOWEST_LOG10_RHO = -30.0
"""Zero power reaches the user's function as this value, since few formulas can take -inf."""

_RELATIVE_TOLERANCE = 1e-9
_ABSOLUTE_TOLERANCE = 1e-6  # nats


class CustomLikelihood(SpectrumLikelihood):
    """Your own ln p(data | ρ), for ``compare`` and the bridges to other libraries.

    A narrow peak of ln L with no slope that leads to it is found only by chance. More
    ``live_points`` in ``SamplerSettings`` make that search longer.

    Args:
        function: takes log10 ρ of one spectrum, as a NumPy array (bins,), and returns ln L up to a
            constant. ρ is in seconds, and zero power arrives as log10 ρ = -30. It is a likelihood,
            not a posterior: divide out any prior on ρ.
        tspan: the array's time span T, in seconds or with a unit. Bin i is at the frequency i/T.
        bins: the number of frequency bins.
        orf: the ORF that the function assumes.
        ln_l_error: the standard error of its ln L, in nats. It enters each Bayes factor's error.
            The default, 0, takes the function as exact.
        vectorized: the function takes (points, bins) and returns (points,), which is much faster.
        name: what the output calls this likelihood.
    """

    def __init__(
        self,
        function: Callable[[np.ndarray], ArrayLike],
        *,
        tspan: float | str,
        bins: int,
        orf: str = "curn",
        ln_l_error: float = 0.0,
        vectorized: bool = False,
        name: str = "your own function",
    ) -> None:
        if not callable(function):
            raise SettingsError(
                f"CustomLikelihood needs a function of log10 ρ, not a {type(function).__name__}."
            )
        if (
            not isinstance(ln_l_error, int | float | np.number)
            or not 0 <= float(ln_l_error) < math.inf
        ):
            raise SettingsError(f"ln_l_error is {ln_l_error!r}. Give a number of nats, 0 or more.")
        self._function = function
        self._setup = SpectrumSetup(
            tspan=parse_tspan(tspan),
            bins=whole_number("bins", bins, 1, limits.MAX_BINS),
            recorded_orf=parse_orf(orf),
        )
        self._ln_l_error = float(ln_l_error)
        self._vectorized = vectorized
        self._name = name

    @property
    def setup(self) -> SpectrumSetup:
        return self._setup

    @property
    def description(self) -> str:
        if self._ln_l_error == 0:
            return f"The likelihood is {self._name}, which is taken as exact."
        return f"The likelihood is {self._name}, with a stated error of {self._ln_l_error:g} nats."

    def __call__(self, log10_rho: ArrayLike) -> np.ndarray:
        spectra = np.asarray(log10_rho, dtype=float)
        if spectra.shape[-1:] != (self.bins,):
            raise SettingsError(
                f"log10_rho has the shape {spectra.shape}. Its last axis must hold the "
                f"likelihood's {self.bins} bins."
            )
        rows = spectra.reshape(-1, self.bins)
        # A NaN is the model's fault, and is reported as such by whoever made the spectrum.
        is_valid = ~np.isnan(rows).any(axis=1)
        ln_l = np.full(len(rows), np.nan)
        if is_valid.any():
            ln_l[is_valid] = self._evaluate(rows[is_valid])
        return ln_l.reshape(spectra.shape[:-1])

    def sensitivity(self, posterior: WeightedSpectra) -> Sensitivity:
        self._check_rows_are_independent(posterior)
        return Sensitivity.independent(error=self._ln_l_error, bins=self.bins)

    def _evaluate(self, spectra: np.ndarray) -> np.ndarray:
        """Call the user's function on (points, bins), and check what it returns."""
        # Each call gets a copy, so a function that edits its argument does no harm.
        returned: Any
        try:
            if self._vectorized:
                returned = self._function(np.maximum(spectra, LOWEST_LOG10_RHO))
            else:
                returned = [self._function(np.maximum(row, LOWEST_LOG10_RHO)) for row in spectra]
        except Exception as error:
            raise SettingsError(
                f"The likelihood ({self._name}) failed with {type(error).__name__}: {error}. Mend "
                "its function, which must take any spectrum."
            ) from error
        ln_l = np.asarray(returned, dtype=float)
        if ln_l.shape != (len(spectra),):
            raise SettingsError(
                f"The likelihood ({self._name}) gave values of shape {ln_l.shape} for "
                f"{len(spectra)} spectra. It must give one number for each spectrum: sum over the "
                "bins, which are the last axis."
            )
        is_usable = ln_l < np.inf
        if not is_usable.all():
            first = np.argmin(is_usable)
            raise SettingsError(
                f"The likelihood ({self._name}) gave {ln_l[first]} at log10 ρ = "
                f"{np.round(spectra[first], 2).tolist()}. Return a finite number, or -inf for a "
                "spectrum that is ruled out."
            )
        return ln_l

    def _check_rows_are_independent(self, posterior: WeightedSpectra) -> None:
        """Raise if a spectrum's ln L changes when it is evaluated again, and alone."""
        for row in np.linspace(0, len(posterior.ln_l) - 1, 5).astype(int):
            alone = self(posterior.log10_rho[row])
            in_the_run = posterior.ln_l[row]
            if not np.isclose(
                alone, in_the_run, rtol=_RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE
            ):
                raise SettingsError(
                    f"The likelihood ({self._name}) gave {in_the_run:g}, and then {alone:g}, for "
                    "one spectrum. Its value must depend on nothing but that spectrum: use no "
                    "random numbers, and if it is vectorized, never mix the rows."
                )

    def __repr__(self) -> str:
        return f"CustomLikelihood({self._name}, {self.bins} bins, {self.orf})"
