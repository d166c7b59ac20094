"""The built-in models, made from their entries in catalogue.toml."""

import ast
from dataclasses import replace

from pta_surrogate.spectra.catalogue import astrophysical, cosmological
from pta_surrogate.spectra.catalogue.listing import ENTRIES, CatalogueEntry
from pta_surrogate.spectra.joint_priors import joint_normal
from pta_surrogate.spectra.model import Model
from pta_surrogate.spectra.prior_text import parse_setting
from pta_surrogate.spectra.priors import Setting


def _build_model(name: str, entry: CatalogueEntry) -> Model:
    """Return the model that an entry describes. One with no parameter has no power."""
    settings = _read_settings(entry)
    if not settings:
        return Model(name, components=())

    function_name = entry.get("function", name)
    if hasattr(cosmological, function_name):
        model = Model.from_h2omega(getattr(cosmological, function_name), name, **settings)
    else:
        model = Model.from_psd(getattr(astrophysical, function_name), name, **settings)
    component = replace(model.components[0], per_bin=entry.get("per_bin"))
    return replace(model, components=(component,))


def _read_settings(entry: CatalogueEntry) -> dict[str, Setting]:
    """Return the prior or the fixed value of each of an entry's parameters."""
    settings: dict[str, Setting] = {}
    for parameter, text in entry.get("parameters", {}).items():
        settings[parameter] = parse_setting(ast.parse(text, mode="eval").body)
    if "joint_normal" in entry:
        settings |= joint_normal(**entry["joint_normal"])
    return settings


CATALOGUE = {name: _build_model(name, entry) for name, entry in ENTRIES.items()}
"""Each built-in model, under its name."""

powerlaw = CATALOGUE["powerlaw"]
lognormal = CATALOGUE["lognormal"]
smbhb = CATALOGUE["smbhb"]
