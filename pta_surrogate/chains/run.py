"""What a chain records of the analysis that made it, beside its free spectrum."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pta_surrogate.chains.columns import Spectrum, is_of_a_pulsar
from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.chains.runtime_info import parse_dropped_noise, settings_in, signals_in

RED_NOISE = re.compile(r"(?P<pulsar>.+?)_(?:red_?noise|rn)_(?P<parameter>log10_A|gamma)")
_PARAMETER = re.compile(r"log10_|gamma|efac|^d_\w+_mass|^frame_drift|^jup_orb|^cw_|^gw_")
_WHITE = re.compile(r"efac|equad|ecorr")


@dataclass(frozen=True)
class Run:
    """Attributes:
    bins: those of the run's free spectrum, whether or not all were kept.
    sampled: its other parameters, each with enterprise's text for its prior, or empty text.
    fixed: its constants, other than white noise.
    pulsars: their names, if ``runtime_info`` gives them.
    red_bins: the bins of the pulsars' red noise, likewise.
    dropped_noise: the noise processes that the pulsars' files name and the run did not model.
    """

    bins: int
    sampled: tuple[tuple[str, str], ...] = ()
    fixed: tuple[str, ...] = ()
    pulsars: tuple[str, ...] = ()
    red_bins: int | None = None
    dropped_noise: tuple[str, ...] = ()

    @classmethod
    def of(cls, raw: RawChain, spectrum: Spectrum) -> "Run":
        signals = signals_in(raw.runtime_info)
        settings = {k: v for signal in signals for k, v in signal.settings.items()}
        settings |= settings_in(raw.priors)
        others = [name for i, name in enumerate(raw.names) if i not in spectrum.positions]
        # The rest are a sampler's statistics, such as lnlike.
        sampled = [n for n in others if n in settings or is_of_a_pulsar(n) or _PARAMETER.search(n)]
        constants = [name for name, text in settings.items() if text.startswith("Constant")]
        suffix = "_" + spectrum.stem.removesuffix("_log10_rho")
        named = [s.name.removesuffix(suffix) for s in signals if spectrum.stem in s.settings]
        red = {s.columns for s in signals if any(map(RED_NOISE.fullmatch, s.settings))} - {None}
        return cls(
            bins=len(spectrum.positions),
            sampled=tuple((name, settings.get(name, "")) for name in sampled),
            fixed=tuple(name for name in constants if not _WHITE.search(name)),
            pulsars=tuple(named) if not any("_" in name for name in named) else (),
            red_bins=(red.pop() or 0) // 2 if len(red) == 1 else None,
            dropped_noise=parse_dropped_noise(raw.runtime_info),
        )

    @classmethod
    def from_json(
        cls,
        bins: int,
        sampled: Sequence[Sequence[str]],
        fixed: Sequence[str],
        pulsars: Sequence[str],
        red_bins: int | None,
        dropped_noise: Sequence[str] = (),
    ) -> "Run":
        return cls(
            bins=bins,
            sampled=tuple((name, prior) for name, prior in sampled),
            fixed=tuple(fixed),
            pulsars=tuple(pulsars),
            red_bins=red_bins,
            dropped_noise=tuple(dropped_noise),
        )
