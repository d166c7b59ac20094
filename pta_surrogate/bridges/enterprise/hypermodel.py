"""Running enterprise_extensions' ``HyperModel`` with PTMCMC, on the surrogate."""

import contextlib
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from enterprise_extensions.hypermodel import HyperModel
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from pta_surrogate._util.files import write_json
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate.bridges.enterprise.density import Density
from pta_surrogate.bridges.enterprise.jumps import Guide, ModelJump
from pta_surrogate.bridges.enterprise.process import native_source
from pta_surrogate.bridges.enterprise.pta import SurrogatePTA
from pta_surrogate.bridges.enterprise.randomness import seeded
from pta_surrogate.bridges.enterprise.workarounds import UNUSED, seed_sampler
from pta_surrogate.chains.formats.ptmcmc import MODELS_FILE, WEIGHTS_FILE
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.spectrum import Spectrum

_JUMP_WEIGHT = 120  # about half of all proposals
_ADAPTATION = 1000  # steps between updates of PTMCMC's covariance and its buffer of past points

_PRIOR_DRAWS = 4000


class HypermodelSampler:
    """Runs a ``HyperModel`` of these models, each with parameter names of its own.

    So the jumps can redraw one model alone, and each model's order is the joined order.
    """

    def __init__(
        self,
        likelihood: SpectrumLikelihood,
        models: Sequence[Model],
        posteriors: Sequence[Mapping[str, np.ndarray]],
        rng: np.random.Generator,
    ) -> None:
        """``posteriors`` holds draws from about each model's posterior, to guide the jumps."""
        self._names, self._rng = [model.name for model in models], rng
        self._ptas = {
            i: SurrogatePTA(likelihood, native_source(model), f"model{i}")
            for i, model in enumerate(models)
        }
        columns = HyperModel(self._ptas).param_names
        self._guides: list[Guide] = []
        self._start = np.zeros(len(columns))
        for pta, model, posterior in zip(self._ptas.values(), models, posteriors, strict=True):
            strata = np.tile(
                ndtri((np.arange(_PRIOR_DRAWS) + 0.5) / _PRIOR_DRAWS), (len(model.priors), 1)
            )
            z = rng.permuted(strata, axis=1).T
            _, prior = Spectrum(model, likelihood.frequencies).evaluate(z)
            if not model.priors:
                posterior = prior = {UNUSED: rng.random(_PRIOR_DRAWS)}
            draws = [np.column_stack([d[k] for k in pta.source_names]) for d in (posterior, prior)]
            with threadpool_limits(1):  # more threads would change the rounding
                densities = [Density(each, self._seed()) for each in draws]
            places = np.array([columns.index(name) for name in pta.param_names])
            self._start[places] = draws[1 if self._guides else 0][0]  # the first model is active
            self._guides.append(Guide(places, *densities))

    def run(
        self,
        ln_weights: np.ndarray,
        steps: int,
        thin: int,
        folder: Path,
        advance: Advance = no_progress,
    ) -> None:
        """Write a run into ``folder``, as la-forge's ``HyperModelCore`` reads it."""
        jump = ModelJump(self._guides, self._rng)

        def draw_from_model_posterior(
            x: np.ndarray, step: int, beta: float
        ) -> tuple[np.ndarray, float]:
            if step % 100 == 0:
                advance(step / steps)
            return jump(x, step, beta)

        joined = HyperModel(self._ptas, log_weights=ln_weights.tolist())
        with contextlib.redirect_stdout(io.StringIO()), seeded(self._seed()), threadpool_limits(1):
            sampler = joined.setup_sampler(outdir=str(folder))
            seed_sampler(sampler, self._seed())
            sampler.addProposalToCycle(draw_from_model_posterior, _JUMP_WEIGHT)
            sampler.sample(
                self._start.copy(),
                steps,
                thin=thin,
                isave=1000 * thin,
                covUpdate=_ADAPTATION,
                burn=_ADAPTATION,
            )
        write_json(folder / MODELS_FILE, {i: pta.param_names for i, pta in self._ptas.items()})
        write_json(folder / WEIGHTS_FILE, dict(enumerate(ln_weights.tolist())))
        write_json(folder / "model_names.json", dict(enumerate(self._names)))

    def _seed(self) -> int:
        return int(self._rng.integers(2**32))
