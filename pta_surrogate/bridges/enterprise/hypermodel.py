"""Running enterprise_extensions' ``HyperModel`` with PTMCMC, on any likelihood of a spectrum."""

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
from pta_surrogate.bridges.enterprise.jumps import ModelJump, ModelProposal, ProposalDensity
from pta_surrogate.bridges.enterprise.parameters import seeded
from pta_surrogate.bridges.enterprise.process import native_source
from pta_surrogate.bridges.enterprise.pta import SurrogatePTA
from pta_surrogate.bridges.enterprise.workarounds import seed_sampler
from pta_surrogate.bridges.enterprise.workarounds.hypermodel import UNUSED_PARAMETER
from pta_surrogate.chains.formats.model_records import MODELS_FILE, WEIGHTS_FILE
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.spectrum import Spectrum

_JUMP_WEIGHT = 120  # in PTMCMC's cycle of proposals, of which it is then about half
_ADAPTATION_STEPS = 1000  # between updates of PTMCMC's covariance and its buffer of past points
_ROWS_BETWEEN_WRITES = 1000
_STEPS_BETWEEN_PROGRESS = 100
_PRIOR_DRAWS = 4000

Samples = Mapping[str, np.ndarray]
"""Equally weighted draws (count,) of each of a model's parameters, by name."""


class HypermodelSampler:
    """Runs a ``HyperModel`` of some models, with a proposal that jumps between them.

    Each model gets parameter names of its own. So a jump can redraw one model alone, and each
    model's order of parameters is the hypermodel's.

    Args:
        likelihood: what the models are scored on.
        models: after ``verify_model``. A run starts in the first.
        posteriors: draws from about each model's posterior. They affect only how well a run mixes.
        rng: the source of every run's random numbers.
    """

    def __init__(
        self,
        likelihood: SpectrumLikelihood,
        models: Sequence[Model],
        posteriors: Sequence[Samples],
        rng: np.random.Generator,
    ) -> None:
        self._model_names = [model.name for model in models]
        self._rng = rng
        self._ptas = {
            index: SurrogatePTA(likelihood, native_source(model), prefix=f"model{index}")
            for index, model in enumerate(models)
        }
        joined_names = HyperModel(self._ptas).param_names
        self._proposals: list[ModelProposal] = []
        self._start = np.zeros(len(joined_names))
        for index, (model, posterior) in enumerate(zip(models, posteriors, strict=True)):
            pta = self._ptas[index]
            prior = self._draw_prior(model, likelihood.frequencies)
            prior_rows = _as_rows(prior, pta)
            posterior_rows = _as_rows(posterior, pta) if model.priors else prior_rows
            columns = np.array([joined_names.index(name) for name in pta.param_names])
            with threadpool_limits(1):  # more threads would change the rounding
                proposal = ModelProposal(
                    columns=columns,
                    posterior=ProposalDensity(posterior_rows, rng),
                    prior=ProposalDensity(prior_rows, rng),
                )
            self._proposals.append(proposal)
            self._start[columns] = posterior_rows[0] if index == 0 else prior_rows[0]

    def run(
        self,
        ln_weights: np.ndarray,
        steps: int,
        thin: int,
        folder: Path,
        advance: Advance = no_progress,
    ) -> None:
        """Write a run into a folder, as la-forge's ``HyperModelCore`` reads it.

        Args:
            ln_weights: (models,) added to each model's ln L, to even out the visits.
            steps: the length of the run.
            thin: one step in this many is written.
            folder: a new one.
            advance: is told the fraction of the run that is done.
        """
        jump = ModelJump(self._proposals, self._rng)

        # PTMCMC names a file of the run after this function.
        def draw_from_model_posterior(
            x: np.ndarray, step: int, inverse_temperature: float
        ) -> tuple[np.ndarray, float]:
            if step % _STEPS_BETWEEN_PROGRESS == 0:
                advance(step / steps)
            return jump.propose(x)

        hypermodel = HyperModel(self._ptas, log_weights=ln_weights.tolist())
        with (
            contextlib.redirect_stdout(io.StringIO()),
            seeded(self._new_seed()),
            threadpool_limits(1),
        ):
            sampler = hypermodel.setup_sampler(outdir=str(folder))
            seed_sampler(sampler, self._new_seed())
            sampler.addProposalToCycle(draw_from_model_posterior, _JUMP_WEIGHT)
            sampler.sample(
                self._start.copy(),
                steps,
                thin=thin,
                isave=_ROWS_BETWEEN_WRITES * thin,
                covUpdate=_ADAPTATION_STEPS,
                burn=_ADAPTATION_STEPS,
            )
        write_json(folder / MODELS_FILE, {i: pta.param_names for i, pta in self._ptas.items()})
        write_json(folder / WEIGHTS_FILE, dict(enumerate(ln_weights.tolist())))
        write_json(folder / "model_names.json", dict(enumerate(self._model_names)))

    def _draw_prior(self, model: Model, frequencies: np.ndarray) -> Samples:
        """Return a Latin hypercube of a model's prior, whose marginals have no sampling noise."""
        if not model.priors:
            return {UNUSED_PARAMETER: self._rng.random(_PRIOR_DRAWS)}
        scores = ndtri((np.arange(_PRIOR_DRAWS) + 0.5) / _PRIOR_DRAWS)
        z = self._rng.permuted(np.tile(scores, (len(model.priors), 1)), axis=1).T
        return Spectrum(model, frequencies).parameters(z)

    def _new_seed(self) -> int:
        return int(self._rng.integers(2**32))


def _as_rows(samples: Samples, pta: SurrogatePTA) -> np.ndarray:
    """Return draws as (count, parameters), in the order of a PTA's vector."""
    return np.column_stack([samples[name] for name in pta.source_names])
