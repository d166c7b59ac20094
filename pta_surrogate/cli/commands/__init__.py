"""The commands. Each function's docstring is its help text."""

from typing import Annotated

import typer

import pta_surrogate as ps
from pta_surrogate.cli.commands import chains, checks, comparisons, pulsars
from pta_surrogate.cli.console import CommandGroup

app = typer.Typer(
    cls=CommandGroup,
    help="Bayes factors between spectra, with their errors, from a PTA free-spectrum chain.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# The help lists them in this order.
app.command()(comparisons.demo)
app.command()(comparisons.models)
app.command()(chains.inspect)
app.command()(chains.fit)
app.command()(comparisons.compare)
app.command()(pulsars.compress)
app.command()(pulsars.sample)
app.command()(checks.validate)
app.command()(checks.harmonic)
app.command()(checks.study)


def _show_version(is_requested: bool) -> None:
    if is_requested:
        print(f"pta-surrogate {ps.__version__}")
        raise typer.Exit


@app.callback()
def _options_before_the_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Declare --version, whose own callback does the work."""
