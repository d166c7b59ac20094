# OLD NAME: the whole module
from typing import Any

from pta_surrogate.chains.formats.la_forge.export import build_core, save_core


def write_core(  # OLD NAME
    path: Any, chain: Any, params: Any, priors: Any, frequencies: Any, label: str, runtime_info: str
) -> None:
    core = build_core(
        chain,
        params,
        label=label,
        priors=priors,
        frequencies=frequencies,
        runtime_info=runtime_info,
    )
    save_core(core, path)
