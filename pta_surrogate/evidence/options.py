"""The keywords of ``compare``, in one record, and the checks that need no data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.cluster import Scheduler
from pta_surrogate._util.files import PathLike, check_new_folder
from pta_surrogate.bridges import PulsarSource, require_enterprise
from pta_surrogate.chains import HypermodelRun
from pta_surrogate.chains.formats.raw import ChainSource
from pta_surrogate.errors import ModelError, SettingsError
from pta_surrogate.evidence.nested import SamplerSettings
from pta_surrogate.evidence.orf_factors import OrfFactor
from pta_surrogate.surrogate import FlowSettings, SurrogateLikelihood

DEFAULT_SAMPLER = SamplerSettings()

HarmonicSources = Mapping[str, ChainSource | None] | Sequence[ChainSource | None]
"""A full-likelihood run of each model: under the models' names, or in their order."""


@dataclass(frozen=True)
class HypermodelSettings:
    """Settings of the hypermodel run on the surrogate.

    Attributes:
        folder: a new folder to keep the run in; la-forge's ``HyperModelCore`` opens it.
        target_error: the run's length is chosen to bring each sampling error to this, in log10.
        max_steps: the longest run.
    """

    folder: PathLike | None = None
    target_error: float = 0.02
    max_steps: int = 500_000

    def __post_init__(self) -> None:
        whole_number("max_steps", self.max_steps, 200)
        if not self.target_error > 0:
            raise SettingsError(f"target_error is {self.target_error}. Give a positive number.")

    def check(self, models: int) -> None:
        """Raise what would stop a run of this many models, before any long work."""
        if models < 2:
            raise ModelError("A hypermodel run needs two models or more. Add one with `models=`.")
        require_enterprise("`hypermodel=True`", "enterprise_extensions.hypermodel")
        if self.folder is not None:
            check_new_folder(self.folder)


@dataclass(frozen=True, kw_only=True)
class CompareOptions:
    """What the caller asked of ``compare``, whose docstring describes each field."""

    tails: str | None = None
    flow: FlowSettings | str | None = None
    hypermodel: bool | HypermodelSettings = False
    against: HypermodelRun | PathLike | None = None
    harmonic: HarmonicSources | None = None
    harmonic_burn: float | None = None
    methods: tuple[str, ...] = ()
    pulsars: PulsarSource | None = None
    verify: bool = False
    other: SurrogateLikelihood | None = None
    orf_factor: tuple[float, float] | OrfFactor | None = None
    keep_going: bool = False
    seed: int = 0
    sampler: SamplerSettings = DEFAULT_SAMPLER
    scheduler: Scheduler | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.other is not None and not isinstance(self.other, SurrogateLikelihood):
            raise SettingsError(
                f"`other=` needs a SurrogateLikelihood, not a {type(self.other).__name__}. Make "
                "one with SurrogateLikelihood.fit(read_chain(...))."
            )
        if self.verify and self.pulsars is None:
            raise SettingsError(
                "`verify=True` needs the chain's pulsars. Give them with `pulsars=`."
            )
        if self.other is None and self.orf_factor is not None:
            raise SettingsError(
                "`orf_factor=` joins two surrogates. Give the second with `other=`."
            )
        if self.harmonic is None and self.harmonic_burn is not None:
            raise SettingsError(
                "`harmonic_burn=` is the burn-in of your runs. Give the runs with `harmonic=`."
            )


def sampler_settings(sampler: SamplerSettings | str | None) -> SamplerSettings:
    """Return the settings of nested sampling, from any form that ``compare`` takes."""
    if sampler is None:
        return DEFAULT_SAMPLER
    if isinstance(sampler, SamplerSettings):
        return sampler
    return SamplerSettings.named(sampler)
