"""The records that a hypermodel run keeps for each of its models: parameters and weights."""

from pathlib import Path
from typing import Any

from pta_surrogate._util.json_files import read_json
from pta_surrogate.errors import ChainError

MODELS_FILE = "model_params.json"
"""Each model's parameter names. la-forge's ``HyperModelCore`` needs it."""
WEIGHTS_FILE = "model_log_weights.json"
"""Each model's ln weight. enterprise_extensions writes it in its versions after 3.0.3."""


def read_model_entries(path: Path) -> dict[int, Any]:
    """Read a JSON file with an entry for each model; return nothing if there is no such file."""
    if not path.is_file():
        return {}
    return index_by_model(read_json(path, error_type=ChainError), str(path))


def index_by_model(entries: Any, where: str) -> dict[int, Any]:
    """Put a list, or a mapping whose keys are indices, under the models' indices in order.

    Args:
        entries: whatever the record holds.
        where: the record's name, for the error.
    """
    try:
        pairs = entries.items() if hasattr(entries, "items") else enumerate(entries)
        by_index = {int(key): value for key, value in pairs}
    except (ValueError, TypeError):
        by_index = {}
    if not by_index or sorted(by_index) != list(range(len(by_index))):
        raise ChainError(
            f"{where} does not have an entry for each of the models 0, 1, ... Correct it."
        )
    return {index: by_index[index] for index in sorted(by_index)}
