"""A Python file that defines ``model``. It is the user's own code, and it runs."""

import runpy
import sys
import traceback
from contextlib import redirect_stdout

from ..errors import ModelError
from ..files import PathLike, expand


def run_model_file(path: PathLike) -> object:
    """The file's ``model``, or None. What it prints goes to stderr, apart from the results."""
    file = expand(path)
    if not file.is_file():
        raise ModelError(f"The model file {path} does not exist. Check the path.")
    try:
        with redirect_stdout(sys.stderr):
            return runpy.run_path(str(file)).get("model")
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(file)]
        where = f"{path}{lines[-1] if lines else ''}"
        raise ModelError(f"Mend the model file {where}: {type(error).__name__}: {error}") from error
