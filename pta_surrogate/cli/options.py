"""The arguments and options that several commands share, each with its help text.

An option that only one command takes is declared beside that command.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option
from typer.models import OptionInfo

CHAIN_FORMS = (
    "A free-spectrum chain: a la-forge core, a PTMCMC folder or chain file, a table (Feather, "
    "Parquet, netCDF or text), or a Ceffyl folder. Several runs of one analysis are pooled."
)
PULSAR_FORMS = "a folder of Feather pulsars, or an array file from the compress command"

Chain = Annotated[list[Path], Argument(metavar="CHAIN...", help=CHAIN_FORMS)]
ChainOrSurrogate = Annotated[
    list[Path],
    Argument(metavar="CHAIN...|SURROGATE.h5", help=f"{CHAIN_FORMS} Or a surrogate from fit."),
]

# How to read a chain.

READ_CHAIN_OPTIONS = (
    "tspan",
    "bins",
    "burn",
    "process",
    "rho_prior",
    "rho_prior_kind",
    "n_pulsars",
    "orf",
    "nmodel",
    "weights",
    "quantity",
    "draws",
)
"""The options that are passed on to ``read_chain``, under the same names."""

Tspan = Annotated[
    str | None,
    Option(metavar="T", help="The array's time span, such as 16.03yr or 505858001s."),
]
Bins = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Use the lowest N frequency bins. A chain's others are integrated over their prior.",
    ),
]
Burn = Annotated[
    float | None,
    Option(metavar="FRACTION|ROWS", help="The burn-in to drop from the start of each run."),
]
Process = Annotated[
    str | None,
    Option(metavar="NAME", help="Which common process to read, if the chain has several."),
]
RhoPrior = Annotated[
    tuple[float, float] | None,
    Option(metavar="LO HI", help="The prior bounds on log10 rho that the run used."),
]
RhoPriorKind = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="The run's prior on log10 rho, if the run does not record it: uniform, or linearexp "
        "for an upper-limit run.",
    ),
]
NPulsars = Annotated[
    int | None, Option(metavar="N", help="The number of pulsars, if the chain does not name them.")
]
Orf = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The run's ORF, if the run does not record it: curn, hd, monopole, dipole or other.",
    ),
]
Nmodel = Annotated[
    int | None,
    Option(metavar="I", help="For a hypermodel run, the index of the model whose rows to read."),
]
Weights = Annotated[
    str | None,
    Option(
        metavar="COLUMN",
        help="The column that holds the samples' weights, or none for unweighted samples. Needed "
        "only if that is ambiguous.",
    ),
]
Quantity = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="What the samples are, if their columns' names do not say: rho, h2omega, strain or "
        "psd, with log10_ in front for logarithms.",
    ),
]
Draws = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="joint if each row is one sample of all the bins, or marginal if each bin was drawn "
        "separately. By default this is inferred from the samples.",
    ),
]

# How to fit a surrogate.

Tails = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="How the likelihood is extended outside the chain's samples: analytic (the default), "
        "measured (the default with --pulsars), frozen (the paper's, which needs --pulsars), or "
        "constant.",
    ),
]
Flow = Annotated[
    str | None,
    Option(metavar="NAME", help="The normalising flow's settings: default, or paper."),
]
Pulsars = Annotated[
    Path | None,
    Option(
        metavar="P",
        help=f"The pulsars: {PULSAR_FORMS}. The likelihood is then measured on them. A chain "
        "must have been sampled from these.",
    ),
]
DropNoise = Annotated[
    bool,
    Option(
        "--drop-noise",
        help="Leave out all the noise that the pulsars' files name but white and red noise, such "
        "as DM variations. No result is then trusted.",
    ),
]

# How to run, and what to write.

Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the workers of this dask scheduler.")
]
Seed = Annotated[
    int, Option(metavar="N", min=0, help="The random seed. The same seed gives the same result.")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]
Json = Annotated[
    Path | None, Option("--json", metavar="OUT", help="Also write the result as JSON.")
]
Report = Annotated[
    Path | None,
    Option(metavar="OUT.html", help="Also write a report, with its figures, as one HTML file."),
]
Save = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="Also write the tables, figures, posteriors and report into this folder.",
    ),
]


def output_file(metavar: str) -> OptionInfo:
    """Return the ``--output`` option of a command that writes one file."""
    option: OptionInfo = Option("--output", "-o", metavar=metavar, help="The file to write.")
    return option
