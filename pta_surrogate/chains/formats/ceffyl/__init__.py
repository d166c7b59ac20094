"""Ceffyl's density folders: finding one, reading and writing it, and turning it into a chain."""

from pta_surrogate.chains.formats.ceffyl.densities import (  # noqa: F401  # OLD NAME
    PLATEAU_DEPTH as FLOOR,
    Densities,
    write_folder,
)
