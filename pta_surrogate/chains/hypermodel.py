"""A finished hypermodel run: which model each row was in, and what is on record of each model."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pta_surrogate._util.files import expand_path
from pta_surrogate.chains.diagnostics import effective_samples
from pta_surrogate.chains.formats.detection import open_source, reading
from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.chains.parameter_order import order_doubts
from pta_surrogate.chains.rows import replayed, rows_to_burn
from pta_surrogate.chains.runtime_info import models_in, settings_in
from pta_surrogate.errors import ChainError, SettingsError

_MIN_ROWS = 100
_MAX_MODELS = 1000


@dataclass(frozen=True)
class RunModel:
    """Attributes:
    settings: each parameter's prior as enterprise writes it, or ``Constant=value``; empty text
        if only its name is on record.
    correlated: whether its common process has an ORF; None if that is not on record.
    """

    settings: dict[str, str]
    correlated: bool | None = None


@dataclass(frozen=True, eq=False)
class HypermodelRun:
    """A run of enterprise_extensions' ``HyperModel``, after burn-in. ``read_hypermodel`` builds it.

    Attributes:
        index: (rows,) the active model.
        ln_weights: (models,) the run's ``log_weights``.
        weights_known: false if none were on record or given, so that zeros are assumed.
        independent_rows: the effective sample size of the run's ln L.
        models: what is on record of each model; empty if nothing is.
        indices: the user's word on the index of each compared model; None for one not in the run.
        runtime_info: enterprise's summary of the run.
        order_doubts: the value of an ``OrderDoubt`` for each model that may have been passed its
            parameters in the wrong order; None if the run's files were not searched for that.
    """

    origin: str
    index: np.ndarray = field(repr=False)
    ln_weights: np.ndarray
    weights_known: bool
    burn: int
    independent_rows: float
    models: dict[int, RunModel] = field(repr=False)
    indices: tuple[int | None, ...] | None = None
    runtime_info: str = field(default="", repr=False)
    order_doubts: dict[int, str] | None = None


def read_hypermodel(
    source: object,
    *,
    burn: float | None = None,
    ln_weights: Sequence[float] | None = None,
    indices: Sequence[int | None] | None = None,
    sound_order: bool = False,
) -> HypermodelRun:
    """Read a hypermodel run, for ``compare(..., against=run)``.

    Args:
        source: PTMCMC's output folder; a la-forge ``HyperModelCore``, or its file; or the table
            that discovery made of the folder.
        burn: the fraction (below 1) or the number of rows to drop; by default a quarter, or what
            the core stores.
        ln_weights: the ``log_weights`` that ``HyperModel`` was given. enterprise_extensions 3.0.3
            does not record them. Later versions write model_log_weights.json, which la-forge's
            later versions keep in the core; both are read.
        indices: the run's index for each model given to ``compare``, in order, or None for a model
            that it lacks. By default the models are matched by their parameters.
        sound_order: your word that the run passed each model its parameters in the model's own
            order, as enterprise_extensions 3.0.3 from PyPI does. It settles what the run's record
            leaves open, and is refused if the samples show the faulty branch.
    """
    with reading(source):
        raw = open_source(source)
        origin = str(source) if isinstance(source, str | os.PathLike) else f"the {raw.origin}"
        if "nmodel" not in raw.names:
            raise ChainError(
                f"There is no column nmodel in {origin}, so it is not a hypermodel run. Give "
                "--against the output folder of HyperModel.setup_sampler."
            )
        wanted = [list(raw.names).index(name) for name in ("nmodel", "lnlike") if name in raw.names]
        rows = raw.read(wanted)
        rows = rows[~replayed(rows)]
        models = _models(raw)
        recorded = raw.read_ln_weights()

    dropped = rows_to_burn(raw.burn if burn is None else burn, len(rows), "--against-burn")
    if len(rows) - dropped < _MIN_ROWS:
        raise ChainError(
            f"There are {max(len(rows) - dropped, 0)} rows in {origin} after a burn-in of "
            f"{dropped}, and {_MIN_ROWS} are needed. Drop less with --against-burn, or let the "
            "run finish."
        )
    if not ((rows[:, 0] >= -0.5) & (rows[:, 0] < _MAX_MODELS)).all():
        raise ChainError(
            f"The column nmodel of {origin} holds values that are no model's index. Check that "
            "pars.txt is this run's own."
        )
    index = np.rint(rows[:, 0]).astype(int)
    seen = max(index.max() + 1, len(models), 2)
    weights = _weights(origin, recorded, ln_weights, seen, exact=bool(models))
    moves = rows[dropped:, -1:] if np.ptp(np.nan_to_num(rows[dropped:, -1])) > 0 else None
    assumed_weights = np.zeros(seen) if weights is None else weights
    with reading(source):
        doubts = order_doubts(
            raw,
            rows=len(rows) - dropped,
            ln_weights=assumed_weights,
            weights_recorded=bool(recorded),
            is_folder=isinstance(source, str | os.PathLike) and expand_path(source).is_dir(),
            is_said_sound=sound_order,
        )
    return HypermodelRun(
        origin=origin,
        index=index[dropped:],
        ln_weights=assumed_weights,
        weights_known=weights is not None,
        burn=dropped,
        independent_rows=len(rows) - dropped
        if moves is None
        else float(effective_samples(moves)[0]),
        models=models,
        indices=None if indices is None else tuple(indices),
        runtime_info=raw.runtime_info,
        order_doubts=doubts,
    )


def _models(raw: RawChain) -> dict[int, RunModel]:
    if summarised := models_in(raw.runtime_info):
        return {
            i: RunModel(
                {name: text for signal in signals for name, text in signal.settings.items()},
                any(signal.correlated for signal in signals),
            )
            for i, signals in summarised.items()
        }
    priors = settings_in(raw.priors)
    return {
        i: RunModel({str(p): priors.get(p, "") for p in held}) for i, held in raw.models.items()
    }


def _weights(
    source: str,
    recorded: Mapping[int, Any],
    given: Sequence[float] | None,
    models: int,
    exact: bool,
) -> np.ndarray | None:
    """``exact`` is false if the run may have more models than it has visited."""
    found = []
    candidates = {
        "The record of log_weights (model_log_weights.json)": recorded.values() or None,
        "--against-weights": given,
    }
    for what, values in candidates.items():
        if values is None:
            continue
        try:
            weights = np.array([float(value) for value in values])
        except (TypeError, ValueError):
            weights = np.array([math.nan])
        if (
            not np.isfinite(weights).all()
            or len(weights) < models
            or (exact and len(weights) > models)
        ):
            raise SettingsError(
                f"{what} does not hold one finite number for each of the {models} models of "
                f"{source}. Give the run's log_weights, as in --against-weights 0,2.3."
            )
        found.append(weights)
    if len(found) == 2 and not (
        len(found[0]) == len(found[1]) and np.ptp(found[0] - found[1]) < 0.01
    ):
        raise SettingsError(
            f"--against-weights contradicts the log_weights that {source} records, which are "
            f"{found[0].tolist()}. Leave the option out, or correct the record."
        )
    return found[0] if found else None
