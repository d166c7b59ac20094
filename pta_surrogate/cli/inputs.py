"""Turning the paths and options that several commands take into the library's objects."""

from pathlib import Path
from typing import Any

import typer

import pta_surrogate as ps
from pta_surrogate._util.file_signature import is_surrogate_file
from pta_surrogate.cli.options import READ_CHAIN_OPTIONS
from pta_surrogate.errors import SettingsError
from pta_surrogate.spectra.catalogue.listing import check_is_listed


def without_none(**options: Any) -> dict[str, Any]:
    """Return the options that were given, so that the others keep the library's defaults."""
    return {name: value for name, value in options.items() if value is not None}


def read_chain_options(context: typer.Context) -> dict[str, Any]:
    """Return the keywords of ``read_chain`` that the running command was given."""
    return without_none(**{name: context.params[name] for name in READ_CHAIN_OPTIONS})


def load_chain_or_surrogate(
    context: typer.Context, sources: list[Path]
) -> "ps.FreeSpectrumChain | ps.SurrogateLikelihood":
    """Load the saved surrogate that is given; or else read the runs, with the command's options."""
    options = read_chain_options(context)
    surrogate = next(filter(is_surrogate_file, sources), None)
    if surrogate is None:
        return ps.read_chain(sources, **options)
    if len(sources) > 1:
        raise SettingsError(
            f"{surrogate} is a fitted surrogate, so it cannot be pooled with runs. Give it alone; "
            "each model needs its own -m."
        )
    if options:
        keywords = ", ".join(f"`{name}=`" for name in options)
        raise SettingsError(
            f"{surrogate} is a fitted surrogate, so {keywords} cannot apply to it. Leave that out, "
            "or give the chain in its place."
        )
    return ps.SurrogateLikelihood.load(surrogate)


def resolve_pulsars(
    pulsars: Path | None, *, drop_noise: bool, quiet: bool
) -> "Path | ps.PulsarArray | None":
    """Return what --pulsars names, without its unmodelled noise if --drop-noise is given."""
    if not drop_noise:
        return pulsars
    if pulsars is None:
        raise SettingsError("`drop_noise=True` applies to the pulsars. Give them with `pulsars=`.")
    return ps.compress(pulsars, drop_noise=True, progress=not quiet)


def check_model_names(texts: list[str]) -> None:
    """Refuse a mistyped name of a built-in model at once, without waiting for JAX."""
    for text in texts:
        if text.isidentifier():
            check_is_listed(text)
