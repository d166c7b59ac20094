"""File names for models, whose own names may hold anything."""

import re
from collections.abc import Iterable


def file_names(models: Iterable[str]) -> dict[str, str]:
    """A stem for each model's files. They differ even where letter case does not count."""
    stems: dict[str, str] = {}
    for name in models:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", name.removesuffix(".py")).strip("_")[-80:] or "model"
        taken, number, free = {other.lower() for other in stems.values()}, 1, stem
        while free.lower() in taken:
            free = f"{stem}_{(number := number + 1)}"
        stems[name] = free
    return stems
