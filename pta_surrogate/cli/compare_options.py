"""The argument and the options that only ``compare`` takes, each with its help text."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pta_surrogate.cli.options import CHAIN_FORMS
from pta_surrogate.cli.study_file import load_if_study_file

Source = Annotated[
    list[Path],
    Argument(
        metavar="CHAIN...|SURROGATE.h5|STUDY.toml",
        help=f"{CHAIN_FORMS} Or a surrogate from fit; or a TOML file of this command's arguments.",
        is_eager=True,  # a study file sets the other options' defaults, so it is read first
        callback=load_if_study_file,
    ),
]
Models = Annotated[
    list[str] | None,
    Option(
        "--model",
        "-m",
        metavar="MODEL",
        help="A model to compare. Repeat this for each; the first is the reference. It is a name "
        "that the models command lists; one with settings, as in 'powerlaw(gamma=13/3)'; a sum "
        "with +; a table's path; or a .py file in this package's form or PTArcade's, which is then "
        "run. Add @hd, for example, to give it another ORF.",
    ),
]
Sampler = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The nested sampler: blackjax (the default); batched, which is written in NumPy; or "
        "paper, which is blackjax with the paper's settings.",
    ),
]
Methods = Annotated[
    list[str] | None,
    Option(
        "--method",
        metavar="NAME",
        help="Also run an evidence method that has no option of its own. Repeat this for each.",
    ),
]
Verify = Annotated[
    bool,
    Option("--verify", help="Also compute exact Bayes factors and posteriors, from --pulsars."),
]
Other = Annotated[
    Path | None,
    Option(
        metavar="SURROGATE.h5",
        help="A surrogate of the same data under a second ORF, for the models that have that ORF.",
    ),
]
OrfFactor = Annotated[
    tuple[float, float] | None,
    Option(
        metavar="LOG10 ERROR",
        help="The log10 Bayes factor of the free-spectrum run of --other over this one's, and its "
        "error.",
    ),
]
Hypermodel = Annotated[
    bool,
    Option(
        "--hypermodel",
        help="Also run enterprise_extensions' HyperModel with PTMCMC on the surrogate. This needs "
        "the enterprise extra.",
    ),
]
HypermodelDir = Annotated[
    Path | None,
    Option(metavar="DIR", help="Like --hypermodel, and keep the run in this new folder."),
]
Against = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="Also show the Bayes factors of your own full-likelihood hypermodel run.",
    ),
]
AgainstBurn = Annotated[
    float | None,
    Option(metavar="FRACTION|ROWS", help="The burn-in of the --against run; a quarter by default."),
]
AgainstWeights = Annotated[
    str | None,
    Option(metavar="W0,W1,...", help="The log_weights of the --against run, if it had any."),
]
AgainstModels = Annotated[
    str | None,
    Option(
        metavar="I,J,...",
        help="The index of each -m in the --against run, or - for a model that it lacks. By "
        "default the models are matched by their parameters.",
    ),
]
AgainstSoundOrder = Annotated[
    bool,
    Option(
        "--against-sound-order",
        help="State that the --against run was made by a released enterprise_extensions, which "
        "passes each model its parameters in the right order.",
    ),
]
Harmonic = Annotated[
    list[Path] | None,
    Option(
        metavar="CHAIN",
        help="Also estimate Bayes factors by the learned harmonic mean. Give a full-likelihood run "
        "for each -m, in the same order, or - for a model that has none.",
    ),
]
HarmonicBurn = Annotated[
    float | None, Option(metavar="FRACTION|ROWS", help="The burn-in of the --harmonic runs.")
]
