"""The built-in models, from their entries in catalogue.toml."""

import ast
from dataclasses import replace
from typing import Any

from pta_surrogate.listing import ENTRIES
from pta_surrogate.spectra import astrophysical, cosmological
from pta_surrogate.spectra.component import Setting
from pta_surrogate.spectra.joint import joint_normal
from pta_surrogate.spectra.model import Model
from pta_surrogate.spectra.prior_text import setting_of


def _built(name: str, entry: dict[str, Any]) -> Model:
    texts = entry.get("parameters", {})
    settings: dict[str, Setting] = {
        key: setting_of(ast.parse(text, mode="eval").body) for key, text in texts.items()
    }
    if "joint_normal" in entry:
        settings |= joint_normal(**entry["joint_normal"])
    if not settings:
        return Model(name, ())
    if hasattr(cosmological, function := entry.get("function", name)):
        model = Model.from_h2omega(getattr(cosmological, function), name, **settings)
    else:
        model = Model.from_psd(getattr(astrophysical, function), name, **settings)
    return replace(model, components=(replace(model.components[0], per_bin=entry.get("per_bin")),))


CATALOGUE = {name: _built(name, entry) for name, entry in ENTRIES.items()}
powerlaw, lognormal, smbhb = (CATALOGUE[name] for name in ("powerlaw", "lognormal", "smbhb"))
