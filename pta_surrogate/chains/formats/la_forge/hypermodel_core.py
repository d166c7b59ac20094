"""The ``HyperModelCore`` that a hypermodel run is handed over as.

Importing this module imports la-forge, so import it only where such a core is built.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pta_surrogate.chains.formats.la_forge.export import build_core
from pta_surrogate.chains.formats.la_forge.library import import_core_module
from pta_surrogate.chains.formats.raw import PTMCMC_COLUMNS
from pta_surrogate.errors import ChainError, SettingsError

if TYPE_CHECKING:
    from la_forge.core import Core, HyperModelCore
else:
    HyperModelCore = import_core_module().HyperModelCore


class WeightedHyperModelCore(HyperModelCore):
    """la-forge's ``HyperModelCore``, which also keeps the run's weights and its burn-in.

    The ratio of two models' visits is their Bayes factor times the ratio of their weights, so the
    weights must go with the samples. They are saved as la-forge saves them after version 1.1.0.

    Args:
        samples: (rows, columns), with the burn-in already dropped.
        names: one for each column, ``nmodel`` among them.
        models: each model's parameters, under its index.
        ln_weights: the run's ``log_weights`` under each model's index, or None if unknown.
    """

    def __init__(
        self,
        samples: np.ndarray,
        names: Sequence[str],
        models: Mapping[int, Sequence[str]],
        ln_weights: Mapping[int, float] | None,
    ) -> None:
        param_dict = {index: list(parameters) for index, parameters in models.items()}
        super().__init__(chain=np.array(samples), params=list(names), param_dict=param_dict, burn=0)
        self.log_weights = None if ln_weights is None else dict(ln_weights)
        if "log_weights" not in self._savedicts:
            self._savedicts.append("log_weights")

    def model_core(self, nmodel: int) -> "Core":
        """Return the samples of one model after this core's burn-in, as a core with a burn-in of 0.

        la-forge's own method ignores the burn-in, and drops a quarter of the model's rows instead.
        It also fails on a run that has ln L without all of PTMCMC's other columns.
        """
        if nmodel not in self.param_dict:
            raise SettingsError(
                f"The run has no model {nmodel!r}. Give an index from 0 to {self.nmodels - 1}."
            )
        is_active = np.rint(self.get_param("nmodel")) == nmodel
        if not is_active.any():
            raise ChainError(f"The run never visits model {nmodel}, so it has no samples of it.")
        statistics = [name for name in PTMCMC_COLUMNS if name in self.params]
        names = [*self.param_dict[nmodel], *statistics]
        return build_core(
            samples=self.get_param(names)[is_active],
            names=names,
            label=f"{self.label}_{nmodel}",
            frequencies=self.rn_freqs,
        )
