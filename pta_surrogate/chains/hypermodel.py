"""Reading a finished hypermodel run: which model each row was in, and what it records of each."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import InitVar, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pta_surrogate._util.files import PathLike, expand_path
from pta_surrogate._util.sample_statistics import mcmc_effective_samples
from pta_surrogate.chains.formats.detection import open_source, reading
from pta_surrogate.chains.formats.la_forge.export import save_core, set_records
from pta_surrogate.chains.formats.raw import PTMCMC_COLUMNS, RUN_STARTS, ChainSource, RawChain
from pta_surrogate.chains.parameter_order import find_order_doubts, vector_name
from pta_surrogate.chains.quality.repeats import find_replayed_rows
from pta_surrogate.chains.runtime_info import parse_model_signals, parse_settings
from pta_surrogate.chains.steps.rows import rows_to_burn
from pta_surrogate.errors import ChainError, Notice, SettingsError, SurrogateError

if TYPE_CHECKING:
    from la_forge.core import HyperModelCore

_MIN_ROWS = 100
_MAX_MODELS = 1000
_LN_WEIGHT_TOLERANCE = 0.01  # a user may type the weights rounded


@dataclass(frozen=True)
class RunModel:
    """What a run records of one of its models.

    Attributes:
        settings: each parameter's prior as enterprise writes it, or ``Constant=value``; empty text
            if the run records only its name.
        correlated: whether its common process has an ORF; None if the run does not record that.
    """

    settings: dict[str, str]
    correlated: bool | None = None


@dataclass(frozen=True, eq=False)
class _RunInMemory:
    """All the columns of a run, burn-in included, under the attributes of a la-forge core."""

    chain: np.ndarray
    params: list[str]
    priors: list[str]
    rn_freqs: np.ndarray | None
    param_dict: Mapping[int, Sequence[str]]
    burn: int


@dataclass(frozen=True, eq=False)
class HypermodelRun:
    """A run of enterprise_extensions' ``HyperModel``, after burn-in. ``read_hypermodel`` builds it.

    Attributes:
        origin: the path that it was read from, or a description of the object.
        index: (rows,) the active model.
        ln_weights: (models,) the run's ``log_weights``.
        weights_known: false if none were recorded or given, so that zeros are assumed.
        burn: the number of rows that were dropped.
        independent_rows: the effective sample size of the run's ln L.
        models: what the run records of each model; empty if it records nothing.
        indices: the index in the run of each compared model, as the user gave them; None for a
            model that is not in the run.
        runtime_info: enterprise's summary of the run.
        order_doubts: the value of an ``OrderDoubt`` for each model that may have been passed its
            parameters in the wrong order; None if the run's files were not searched for that.
        source: where ``to_core`` finds the other columns. It is not a field, so that a saved
            comparison does not store it.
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
    source: InitVar[ChainSource | None] = None

    def __post_init__(self, source: ChainSource | None) -> None:
        object.__setattr__(self, "source", source)

    def to_core(self, path: PathLike | None = None) -> "HyperModelCore":
        """Return the run as a live la-forge ``HyperModelCore``, and save it too if a path is given.

        The core holds the rows of ``index``: the burn-in is already dropped, and the core's own is
        0. It has all the run's columns, which are read again from its source. If that is gone or
        has changed, it has ``nmodel`` alone, and a ``Notice`` says so.

        The ratio of two models' visits still includes their weights, which are the core's
        ``log_weights``. ``hypermodel_odds`` takes them out.
        """
        from pta_surrogate.chains.formats.la_forge.hypermodel_core import WeightedHyperModelCore

        try:
            run = self._read_all_columns()
        except SurrogateError as error:
            warnings.warn(f"The core holds only the column nmodel. {error}", Notice, stacklevel=2)
            run = _RunInMemory(
                chain=self.index[:, None].astype(float),
                params=["nmodel"],
                priors=[],
                rn_freqs=None,
                param_dict={},
                burn=0,
            )
        models = range(len(self.ln_weights))
        core = WeightedHyperModelCore(
            samples=run.chain[run.burn :],
            names=run.params,
            models={model: self._columns_of_model(model, run) for model in models},
            ln_weights=dict(enumerate(self.ln_weights.tolist())) if self.weights_known else None,
        )
        set_records(
            core,
            label="hypermodel",
            priors=run.priors,
            frequencies=run.rn_freqs,
            runtime_info=self.runtime_info,
        )
        if path is not None:
            save_core(core, path)
        return core

    def with_columns_in_memory(self) -> "HypermodelRun":
        """Return the run with all its columns loaded, so that ``to_core`` outlives its folder."""
        return replace(self, source=self._read_all_columns())

    def _read_all_columns(self) -> _RunInMemory:
        """Read the source again, and check that it still holds this run."""
        source = getattr(self, "source", None)
        if isinstance(source, _RunInMemory):
            return source
        if source is None:  # the run comes from a saved comparison
            source = self.origin
        if isinstance(source, str | os.PathLike) and not os.path.lexists(expand_path(source)):
            raise ChainError(f"The others were in {self.origin}, which is no longer there.")

        with reading(source):
            raw = open_source(source)
            names = [name for name in raw.names if name != RUN_STARTS]
            _check_has_nmodel(raw, self.origin)
            rows = np.asarray(raw.read_named(names), float)
        key_columns = [names.index(name) for name in _key_column_names(raw)]
        rows = rows[~find_replayed_rows(rows[:, key_columns])]
        rows = rows[: self.burn + len(self.index)]  # a live run may have grown since
        if not np.array_equal(np.rint(rows[self.burn :, names.index("nmodel")]), self.index):
            raise ChainError(f"The samples in {self.origin} have changed since they were read.")
        return _RunInMemory(
            chain=rows,
            params=names,
            priors=raw.priors.splitlines(),
            rn_freqs=raw.frequencies,
            param_dict=raw.models,
            burn=self.burn,
        )

    def _columns_of_model(self, model: int, run: _RunInMemory) -> list[str]:
        """Return the columns of a model's parameters; or all, if the run does not say which."""
        parameters = [name for name in run.params if name not in ("nmodel", *PTMCMC_COLUMNS)]
        if model in run.param_dict:
            columns = [name for name in run.param_dict[model] if name in parameters]
        elif model in self.models:
            # The run's summary names a vector once, and its columns are name_0, name_1, ...
            recorded = self.models[model].settings
            columns = [
                name for name in parameters if name in recorded or vector_name(name) in recorded
            ]
        else:
            columns = parameters
        return columns or ["nmodel"]


def read_hypermodel(
    source: ChainSource,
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
        sound_order: states that the run passed each model its parameters in the model's own
            order, as enterprise_extensions 3.0.3 from PyPI does. It settles what the run's files
            leave open, and is refused if the samples show the faulty branch.
    """
    path = expand_path(source).absolute() if isinstance(source, str | os.PathLike) else None
    with reading(source):
        raw = open_source(source)
        origin = f"the {raw.origin}" if path is None else str(source)
        _check_has_nmodel(raw, origin)
        rows = raw.read_named(_key_column_names(raw))
        rows = rows[~find_replayed_rows(rows)]
        models = _recorded_models(raw)
        recorded_weights = raw.read_ln_weights()

    burn_rows = _count_burn_rows(raw.burn if burn is None else burn, len(rows), origin)
    index = _model_indices(rows[:, 0], origin)
    model_count = max(index.max() + 1, len(models), 2)
    known_weights = _choose_weights(
        recorded_weights, ln_weights, origin, model_count, count_is_known=bool(models)
    )
    weights = np.zeros(model_count) if known_weights is None else known_weights
    with reading(source):
        order_doubts = find_order_doubts(
            raw,
            rows=len(rows) - burn_rows,
            ln_weights=weights,
            weights_recorded=bool(recorded_weights),
            is_folder=path is not None and path.is_dir(),
            is_stated_sound=sound_order,
        )
    return HypermodelRun(
        origin=origin,
        index=index[burn_rows:],
        ln_weights=weights,
        weights_known=known_weights is not None,
        burn=burn_rows,
        independent_rows=_count_independent_rows(rows[burn_rows:, -1]),
        models=models,
        indices=None if indices is None else tuple(indices),
        runtime_info=raw.runtime_info,
        order_doubts=order_doubts,
        source=source if path is None else path,
    )


def _check_has_nmodel(raw: RawChain, origin: str) -> None:
    if "nmodel" not in raw.names:
        raise ChainError(
            f"There is no column nmodel in {origin}, so it is not a hypermodel run. Give "
            "`against=` the output folder of HyperModel.setup_sampler."
        )


def _key_column_names(raw: RawChain) -> list[str]:
    """Return the columns that the odds need: nmodel, and then ln L if the run has it."""
    return [name for name in ("nmodel", "lnlike") if name in raw.names]


def _count_burn_rows(burn: float, rows: int, origin: str) -> int:
    burn_rows = rows_to_burn(burn, rows, "`read_hypermodel(burn=)`")
    if rows - burn_rows < _MIN_ROWS:
        raise ChainError(
            f"There are {max(rows - burn_rows, 0)} rows in {origin} after a burn-in of "
            f"{burn_rows}, and {_MIN_ROWS} are needed. Drop fewer with `read_hypermodel(burn=)`, "
            "or let the run finish."
        )
    return burn_rows


def _model_indices(nmodel: np.ndarray, origin: str) -> np.ndarray:
    """Round the sampler's continuous nmodel to the index of the active model."""
    if not ((nmodel >= -0.5) & (nmodel < _MAX_MODELS)).all():
        raise ChainError(
            f"The column nmodel of {origin} holds values that are no model's index. Check that "
            "pars.txt is this run's own."
        )
    return np.rint(nmodel).astype(int)


def _count_independent_rows(series: np.ndarray) -> float:
    """Return a series' effective sample size, or its length if it is constant and cannot tell."""
    if np.ptp(np.nan_to_num(series)) > 0:
        return float(mcmc_effective_samples(series[:, None])[0])
    return len(series)


def _recorded_models(raw: RawChain) -> dict[int, RunModel]:
    """Describe each model from enterprise's summary, or else from la-forge's lists of names."""
    models = {}
    for index, signals in parse_model_signals(raw.runtime_info).items():
        models[index] = RunModel(
            settings={name: text for signal in signals for name, text in signal.settings.items()},
            correlated=any(signal.correlated for signal in signals),
        )
    if models:
        return models
    priors = parse_settings(raw.priors)
    for index, names in raw.models.items():
        models[index] = RunModel(settings={str(name): priors.get(name, "") for name in names})
    return models


def _choose_weights(
    recorded: Mapping[int, Any],
    given: Sequence[float] | None,
    origin: str,
    model_count: int,
    count_is_known: bool,
) -> np.ndarray | None:
    """Return the run's ln weights, recorded or given, or None if there are neither.

    ``count_is_known`` is false if the run may have more models than it has visited.
    """

    def validate(values: Iterable[Any], subject: str) -> np.ndarray:
        try:
            weights = np.array([float(value) for value in values])
        except (TypeError, ValueError):
            weights = np.array([math.nan])
        has_too_many = count_is_known and len(weights) > model_count
        if not np.isfinite(weights).all() or len(weights) < model_count or has_too_many:
            raise SettingsError(
                f"{subject} does not hold one finite number for each of the {model_count} models "
                f"of {origin}. Give the run's log_weights, as in "
                "`read_hypermodel(ln_weights=[0, 2.3])`."
            )
        return weights

    keyword = "`read_hypermodel(ln_weights=)`"
    if not recorded:
        return None if given is None else validate(given, keyword)
    weights = validate(recorded.values(), "The record of log_weights (model_log_weights.json)")
    if given is not None:
        given_weights = validate(given, keyword)
        # Only the differences between the weights matter.
        if (
            len(given_weights) != len(weights)
            or np.ptp(weights - given_weights) >= _LN_WEIGHT_TOLERANCE
        ):
            raise SettingsError(
                f"{keyword} contradicts the log_weights that {origin} records, which are "
                f"{weights.tolist()}. Leave it out, or correct the record."
            )
    return weights
