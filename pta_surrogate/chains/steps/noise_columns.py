"""Reading the pulsars' noise columns, of which a chain keeps only summaries.

The red noise's upper limits sharpen the tails, and the moments help to check the pulsars. Neither
is needed, so a source whose noise cannot be read is no error: its chain has no such summary.
"""

from collections.abc import Sequence

import numpy as np

from pta_surrogate._util.rows import thin_rows
from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.chains.noise_moments import NoiseMoments, as_moments
from pta_surrogate.chains.prior_text import PriorKind, parse_prior
from pta_surrogate.chains.red_noise import RedNoiseLimits, limits_of_samples
from pta_surrogate.chains.run import RED_NOISE, Run
from pta_surrogate.chains.steps.rows import SourceSamples
from pta_surrogate.errors import SurrogateError

_MAX_ROWS = 2000  # about 60 then lie above each limit
_MIN_ROWS = 100
_MAX_VALUES_AT_ONCE = 20_000_000  # the red noise can have ten times the spectrum's columns
_MAX_MAGNITUDE = 100  # of a log10 A or a γ; a column with more holds something else
_CALIBRATED_PRIORS = (PriorKind.UNIFORM, PriorKind.UNRECORDED)


def read_red_noise_limits(sources: Sequence[SourceSamples], run: Run | None) -> RedNoiseLimits:
    """Return the limits of pooled sources, from the longest that has any."""
    priors = dict(run.sampled) if run else {}
    for source in sorted(sources, key=lambda source: -source.rows):
        if source.core_record is not None:
            limits = source.core_record.red_noise_limits
        else:
            limits = _limits_from_columns(source, priors)
        if limits:
            return limits
    return ()


def read_noise_moments(sources: Sequence[SourceSamples], run: Run | None) -> NoiseMoments:
    """Return the moments in the longest source, if the run sampled more than red noise."""
    source = max(sources, key=lambda source: source.rows)
    if source.core_record is not None:
        return source.core_record.noise_moments
    sampled = dict(run.sampled) if run else {}
    if all(map(RED_NOISE.fullmatch, sampled)):
        return ()
    columns = {name: i for i, name in enumerate(source.raw.names) if name in sampled}
    values = _try_reading_rows(source, list(columns.values()))
    if len(values) < _MIN_ROWS or not np.isfinite(values).all():
        return ()
    return as_moments(zip(columns, values.mean(axis=0), values.std(axis=0), strict=True))


def _limits_from_columns(source: SourceSamples, priors: dict[str, str]) -> RedNoiseLimits:
    columns = _red_noise_columns(source.raw)
    names = [source.raw.names[column] for column in columns]
    kinds = {parse_prior(priors.get(name, "")).kind for name in names}
    if not columns or not kinds.issubset(_CALIBRATED_PRIORS):
        return ()
    values = _try_reading_rows(source, columns)
    values = values[(np.abs(values) < _MAX_MAGNITUDE).all(axis=1)]
    if len(values) < _MIN_ROWS:
        return ()
    return limits_of_samples(log10_A=values[:, 0::2], gamma=values[:, 1::2])


def _red_noise_columns(raw: RawChain) -> list[int]:
    """Return the positions of log10 A and then γ, for each pulsar that has both, by its name."""
    positions: dict[str, dict[str, int]] = {}
    for position, name in enumerate(raw.names):
        found = RED_NOISE.fullmatch(name)
        if found:
            positions.setdefault(found["pulsar"], {})[found["parameter"]] = position
    complete = [own for _, own in sorted(positions.items()) if len(own) == 2]
    return [own[parameter] for own in complete for parameter in ("log10_A", "gamma")]


def _try_reading_rows(source: SourceSamples, columns: list[int]) -> np.ndarray:
    """Return what ``_read_posterior_rows`` does, or no rows if those columns cannot be read."""
    try:
        return _read_posterior_rows(source, columns)
    except (SurrogateError, ValueError, TypeError, IndexError, OSError):
        return np.empty((0, len(columns)))


def _read_posterior_rows(source: SourceSamples, columns: list[int]) -> np.ndarray:
    """Return these columns in some of the rows that were kept as samples: (rows, columns)."""
    raw = source.raw
    source_rows = source.row_numbers.max(initial=0) + 1
    values_in_all = source_rows * len(columns)
    if raw.read_spaced is not None and source.rows > 2 * _MAX_ROWS:
        # These rows come without their numbers, so the kept ones are known by their spectra.
        kept = np.concatenate(source.runs)
        spectrum = source.spectrum.positions[: kept.shape[1]]
        stride = source.rows // _MAX_ROWS
        values = raw.read_spaced([*spectrum, *columns], stride)
        is_kept = np.isin(values[:, : len(spectrum)].sum(axis=1), kept.sum(axis=1))
        return values[is_kept, len(spectrum) :]

    rows = thin_rows(source.row_numbers, _MAX_ROWS)
    groups = np.array_split(columns, min(1 + values_in_all // _MAX_VALUES_AT_ONCE, len(columns)))
    return np.hstack([np.asarray(raw.read(group.tolist()), float)[rows] for group in groups])
