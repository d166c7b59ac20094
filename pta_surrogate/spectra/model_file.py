"""A Python file that defines ``model``. It is the user's own code, and it runs."""

import runpy
import traceback

from ..errors import ModelError
from ..files import PathLike, expand
from .model import Model


def load_model_file(path: PathLike) -> Model:
    file = expand(path)
    if not file.is_file():
        raise ModelError(f"The model file {path} does not exist. Check the path.")
    try:
        model = runpy.run_path(str(file)).get("model")
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(file)]
        where = f"{path}{lines[-1] if lines else ''}"
        raise ModelError(f"Mend the model file {where}: {type(error).__name__}: {error}") from error
    if not isinstance(model, Model):
        raise ModelError(
            f"The model file {path} defines no model. End it with: model = ps.Model.from_psd(...)"
        )
    return model
