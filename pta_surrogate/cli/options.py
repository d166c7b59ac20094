"""The arguments that the commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import pta_surrogate as ps
from pta_surrogate.cli.study import read_if_study
from pta_surrogate.errors import SettingsError


class TailsName(StrEnum):
    analytic = "analytic"
    constant = "constant"
    measured = "measured"
    frozen = "frozen"


class EquadName(StrEnum):
    t2 = "t2"
    tn = "tn"


class FlowName(StrEnum):
    default = "default"
    paper = "paper"


_CHAIN = (
    "A la-forge core, a PTMCMC folder or chain, or a table (Feather, Parquet, netCDF, text); "
    "several runs of one analysis; or a Ceffyl folder"
)

Chain = Annotated[list[Path], Argument(metavar="CHAIN...", help=f"{_CHAIN}.")]
Source = Annotated[
    list[Path], Argument(metavar="CHAIN...|SURROGATE.h5", help=f"{_CHAIN}; or a surrogate.")
]
Compared = Annotated[
    list[Path],
    Argument(
        metavar="CHAIN...|SURROGATE.h5|STUDY.toml",
        help=f"{_CHAIN}; a surrogate; or a TOML file of these arguments.",
        is_eager=True,
        callback=read_if_study,
    ),
]
READING = (
    *("tspan", "bins", "burn", "process", "rho_prior", "rho_prior_kind"),
    *("n_pulsars", "orf", "nmodel", "weights", "quantity", "draws"),
)
"""The options that are arguments of ``read_chain``."""
Tspan = Annotated[
    str | None,
    Option(metavar="T", help="The array's time span, such as 16.03yr or 505858001s."),
]
Bins = Annotated[
    int | None,
    Option(metavar="N", help="Keep the lowest N bins; the rest are integrated over their prior."),
]
Burn = Annotated[
    float | None, Option(metavar="FRACTION|ROWS", help="How much to drop from each run's start.")
]
Process = Annotated[
    str | None, Option(metavar="NAME", help="Which common spectrum, if the chain has several.")
]
RhoPrior = Annotated[
    tuple[float, float] | None,
    Option(metavar="LO HI", help="The bounds on log10 rho that the run used."),
]
RhoPriorKind = Annotated[
    str | None,
    Option(metavar="KIND", help="uniform, or linearexp for an upper-limit run, if not on record."),
]
Nmodel = Annotated[
    int | None, Option(metavar="I", help="In a hypermodel run, the model whose rows to take.")
]
Weights = Annotated[
    str | None, Option(metavar="COLUMN", help="The sample weights, or none, if that is in doubt.")
]
Quantity = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="What the samples are, if their columns do not say: rho, h2omega, strain or psd, "
        "with log10_ in front for logarithms.",
    ),
]
Draws = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="joint if each row is one sample of all the bins, or marginal if each bin was drawn "
        "alone. By default the samples decide.",
    ),
]
NPulsars = Annotated[
    int | None, Option(metavar="N", help="The number of pulsars, if the chain does not name them.")
]
Orf = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The run's ORF, if the chain does not show it: curn, hd, monopole, dipole or other.",
    ),
]
Tails = Annotated[
    TailsName | None,
    Option(
        help="The likelihood outside the chain: analytic by default, and measured with --pulsars. "
        "frozen is the paper's recipe."
    ),
]
Flow = Annotated[FlowName | None, Option(help="The flow's settings: ours, or the paper's.")]
Models = Annotated[
    list[str] | None,
    Option(
        "--model",
        "-m",
        metavar="MODEL",
        help="A name that the models command lists, 'powerlaw(gamma=13/3)', a sum with +, a table, "
        "or a .py file, ours or PTArcade's, which is run; end it with @hd for another ORF. Repeat "
        "it for each model; the first is the reference.",
    ),
]
PULSARS = "a folder of Feather pulsars, or an array file from compress"
Pulsars = Annotated[Path | None, Option(metavar="P", help=f"The chain's own pulsars: {PULSARS}.")]
SampledPulsars = Annotated[Path, Option(metavar="P", help=f"The data: {PULSARS}.")]
Verify = Annotated[
    bool, Option("--verify", help="Add exact Bayes factors and posteriors, from --pulsars.")
]
Other = Annotated[
    Path | None,
    Option(metavar="SURROGATE.h5", help="A surrogate of the same data under a second ORF."),
]
OrfFactor = Annotated[
    tuple[float, float] | None,
    Option(
        metavar="LOG10 ERROR",
        help="The Bayes factor of that surrogate's free-spectrum run over this one's.",
    ),
]
Noise = Annotated[
    Path | None,
    Option(metavar="FILE.json", help="The white-noise values; by default, those in the files."),
]
DropNoise = Annotated[
    bool,
    Option(
        "--drop-noise",
        help="Leave out the noise that the pulsars' files name and that is not modelled here, such "
        "as DM variations. The results then say so.",
    ),
]
Equad = Annotated[
    EquadName | None,
    Option(help="t2 if EFAC scales EQUAD, tn if not. It overrides the names in the files."),
]
Hypermodel = Annotated[
    bool,
    Option(
        "--hypermodel",
        help="Also run HyperModel with PTMCMC on the surrogate. Needs the enterprise extra.",
    ),
]
HypermodelDir = Annotated[
    Path | None, Option(metavar="DIR", help="Do that, and keep the run in this new folder.")
]
Against = Annotated[
    Path | None,
    Option(metavar="DIR", help="Add the Bayes factors of your own full-likelihood hypermodel run."),
]
AgainstBurn = Annotated[
    float | None,
    Option(metavar="FRACTION|ROWS", help="That run's burn-in; a quarter by default."),
]
AgainstWeights = Annotated[
    str | None, Option(metavar="W0,W1,...", help="That run's log_weights, if it had any.")
]
AgainstModels = Annotated[
    str | None,
    Option(
        metavar="I,J,...",
        help="That run's index for each -m, or - for one that it lacks. By default they are "
        "matched by their parameters.",
    ),
]
AgainstSoundOrder = Annotated[
    bool,
    Option(
        "--against-sound-order",
        help="Your word that the run was made by a released enterprise_extensions, which passes "
        "each model its parameters in the right order.",
    ),
]
Harmonic = Annotated[
    list[Path] | None,
    Option(
        metavar="CHAIN",
        help="Add Bayes factors by the learned harmonic mean. Give a full-likelihood run for each "
        "-m, in order, or - for one that has none.",
    ),
]
HarmonicBurn = Annotated[float | None, Option(metavar="FRACTION|ROWS", help="Those runs' burn-in.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the workers of this dask scheduler.")
]
Json = Annotated[
    Path | None, Option("--json", metavar="OUT", help="Also write the result as JSON.")
]
Report = Annotated[
    Path | None, Option(metavar="OUT.html", help="Also write a report, with figures, as one file.")
]
Save = Annotated[
    Path | None,
    Option(metavar="DIR", help="Also write the tables, figures, posteriors and report here."),
]
Ceffyl = Annotated[
    Path | None, Option(metavar="DIR", help="Also write its marginals as a new Ceffyl folder.")
]
Seed = Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same result.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]


def output(name: str) -> Any:
    return Option("--output", "-o", metavar=name, help="The file to write.")


def pulsars_to_use(
    pulsars: Path | None, drop_noise: bool, quiet: bool
) -> "Path | ps.PulsarArray | None":
    """Return what --pulsars names, without its unmodelled noise if --drop-noise is given."""
    if not drop_noise:
        return pulsars
    if pulsars is None:
        raise SettingsError("--drop-noise applies to the pulsars. Give them with --pulsars.")
    options: dict[str, Any] = {"drop_noise": True, "progress": not quiet}
    return ps.compress(pulsars, **options)
