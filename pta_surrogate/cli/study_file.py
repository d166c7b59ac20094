"""A study file holds the arguments of ``compare`` as TOML. Its paths are relative to it.

``chain`` gives the data, and ``models`` gives a list of models or a table of named ones. Every
other key is one of the command's options. Its value becomes that option's default, so it is checked
as a typed one is, and a typed one overrides it.
"""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import typer

from pta_surrogate._util.files import expand_path
from pta_surrogate._util.flags import FLAGS, add_user_names, find_keywords, flag_of
from pta_surrogate._util.streams import read_side_file
from pta_surrogate.cli.inputs import check_model_names
from pta_surrogate.cli.toml_lines import first_invalid_line, line_of
from pta_surrogate.errors import FileError, SettingsError, SurrogateError

NO_RUN = "-"
"""In a list with a run or an index for each model, this stands for a model that has none."""

_CHAIN_KEY = "chain"
_MODELS_KEY = "models"
_PATH_OPTIONS = {"pulsars", "other", "hypermodel_dir", "against", "json", "report", "save"}
_PATH_LIST_OPTIONS = {_CHAIN_KEY, "harmonic"}


@dataclass(frozen=True, kw_only=True)
class StudyFile:
    """The content of a study file. With no arguments it is empty, for a command that has none.

    Attributes:
        path: the file.
        text: its content, in which an error's line is looked up.
        models: each model's text, under the name to show.
        values: the value of each of its other keys, with the file's folder joined to each path.
    """

    path: Path | None = None
    text: str = ""
    models: dict[str, str] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path, context: typer.Context) -> "StudyFile":
        """Read a study file, and check each key against the options of the running command."""
        text = _read_text(path)
        content = _parse_toml(path, text)
        study = cls(path=path, text=text)
        study._add_models(content.pop(_MODELS_KEY, []))
        for key, value in content.items():
            study._add_value(context, key, value)
        if not study.runs:
            raise SettingsError(f'{path} names no data. Add a line such as chain = "ng15_hd".')
        return study

    @property
    def folder(self) -> Path:
        """The folder that its paths are relative to."""
        return Path() if self.path is None else self.path.parent

    @property
    def runs(self) -> list[Path]:
        """The paths that its ``chain`` key gives."""
        return list(self.values.get(_CHAIN_KEY, []))

    def check_model_texts(self) -> None:
        """Refuse a mistake in a model's text, and give its line. No model file is run."""
        from pta_surrogate.spectra.model_text import ModelText, parse_model  # this waits for JAX

        for name, model in self.models.items():
            with self._reporting_line((_MODELS_KEY, name), item=model):
                if not ModelText(model).files():
                    parse_model(model)

    @contextmanager
    def adding_lines_to_errors(self, context: typer.Context) -> Iterator[None]:
        """Add to an error in the block the line of each key or model that it is about.

        The library checks some values only when it uses them, and knows nothing of this file.
        """
        try:
            yield
        except SurrogateError as error:
            message = str(error)
            places = []
            for key, value in self.values.items():
                if not _is_overridden(context, key) and _is_about(message, key, value):
                    places.append(f"{key} on line {line_of(self.text, (key,))}")
            for name, model in self.models.items():
                if not model.isidentifier() and model in message:
                    line = line_of(self.text, (_MODELS_KEY, name), item=model)
                    places.append(f"the model {name} on line {line}")
            if places:
                error.args = (f"{message} {self.path} sets {', and '.join(places)}.",)
            raise

    @contextmanager
    def _reporting_line(self, keys: tuple[str, ...], item: str | None = None) -> Iterator[None]:
        """Start the message of any error in the block with the file's name and the key's line."""
        try:
            yield
        except SurrogateError as error:
            error.args = (f"{self.path}, line {line_of(self.text, keys, item)}: {error}",)
            raise

    def _add_models(self, given: object) -> None:
        """Check the value of the ``models`` key, and add each model under its name."""
        if isinstance(given, dict):
            entries = list(given.items())
        elif isinstance(given, list):
            entries = [(str(model), model) for model in given]
        else:
            entries = [("", given)]
        add_user_names(str(text) for entry in entries for text in entry)
        for name, model in entries:
            with self._reporting_line((_MODELS_KEY, name), item=str(model)):
                if not name or not isinstance(model, str):
                    raise SettingsError(
                        'Cannot read the models. Write them as in models = ["smbhb", '
                        '"my_model.py"], or as a [models] table of name = "model". That table must '
                        "come last, as TOML takes every later key for one of its own."
                    )
                if name in self.models:
                    raise SettingsError(f"The model {name} is listed twice. Leave one out.")
                check_model_names([model])
            self.models[name] = model

    def _add_value(self, context: typer.Context, key: str, value: Any) -> None:
        """Check any other key, and add its value in the form of its option's default."""
        add_user_names(item for item in _as_list(value) if isinstance(item, str))
        with self._reporting_line((key,)):
            option = None if key == _CHAIN_KEY else _find_option(context, key)
            _check_value_type(key, value, option)
            if _holds_paths(key):
                self.values[key] = _join_paths(self.folder, key, value)
            else:
                self.values[key] = _as_option_default(context, key, value, option)


def load_if_study_file(context: typer.Context, sources: list[Path]) -> list[Path]:
    """If the argument of ``compare`` is a study file, make its values the options' defaults.

    This is the argument's callback. It leaves the ``StudyFile`` in ``context.obj``.
    """
    path = next((source for source in sources if source.suffix.lower() == ".toml"), None)
    if path is None:
        return sources
    if len(sources) > 1:
        raise SettingsError(
            f"{path} is a study file. Give it alone, and list the runs under its chain key."
        )
    study = StudyFile.read(path, context)
    context.obj = study
    context.default_map = {
        _option_name(key): value for key, value in study.values.items() if key != _CHAIN_KEY
    }
    return sources


def _read_text(path: Path) -> str:
    try:
        expand_path(path).stat()  # small_text would take a missing file for an empty one
        return read_side_file(expand_path(path))
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def _parse_toml(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        reason = str(error)
        if "(at line " not in reason:  # tomllib gives none if it reaches the end of the document
            reason += f", in the entry that starts at line {first_invalid_line(text)}"
        raise FileError(f"{path} is not valid TOML: {reason}. Correct that line.") from error


def _option_name(key: str) -> str:
    """Return the name of a key's parameter. A key may be written with - or with _."""
    return key.replace("-", "_")


def _flag(key: str) -> str:
    return FLAGS.get(_option_name(key), "--" + key.replace("_", "-"))


def _holds_paths(key: str) -> bool:
    return _option_name(key) in _PATH_OPTIONS | _PATH_LIST_OPTIONS


def _find_option(context: typer.Context, key: str) -> Any:
    """Return a key's option. Its class is click's in some releases of typer, and else private."""
    options = {
        str(option.name): option
        for option in context.command.params
        if option.name not in ("source", _MODELS_KEY)
    }
    if _option_name(key) not in options:
        known = ", ".join([_CHAIN_KEY, _MODELS_KEY, *options])
        raise SettingsError(f"There is an unknown key {key!r}. Use these: {known}.")
    return options[_option_name(key)]


def _check_value_type(key: str, value: object, option: Any) -> None:
    """Raise unless a value's TOML type suits its option, which is None for ``chain``."""
    if option is None or option.multiple:
        suits = bool(value) and all(isinstance(item, str) for item in _as_list(value))
    elif _holds_paths(key):
        suits = isinstance(value, str)
    elif option.is_flag:
        suits = isinstance(value, bool)
    elif option.nargs == 2:
        suits = isinstance(value, list) and len(value) == 2 and all(map(_is_number, value))
    else:
        suits = isinstance(value, str) or _is_number(value)

    if suits:
        return
    if option is None:
        raise SettingsError(f"{key} is {value!r}. Give a path in quotes, or a list of them.")
    raise SettingsError(
        f"{key} is {value!r}. Give it what {_flag(key)} takes: a number, text in quotes, true or "
        "false, or a pair in brackets."
    )


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _join_paths(folder: Path, key: str, value: Any) -> str | list[Path | str]:
    """Return a key's path or paths, as seen from the current folder."""
    if any("\0" in path for path in _as_list(value)):
        raise SettingsError(f"{key} holds a NUL character, which no path can. Remove it.")
    if key == _CHAIN_KEY:
        return [folder / expand_path(run) for run in _as_list(value)]
    if key in _PATH_LIST_OPTIONS:
        return [run if run == NO_RUN else folder / expand_path(run) for run in _as_list(value)]
    return str(folder / expand_path(value))


def _as_option_default(context: typer.Context, key: str, value: Any, option: Any) -> Any:
    """Return a value as if it had been typed, once its option has accepted it."""
    default = value if isinstance(value, bool | list) else str(value)
    if option.multiple:
        default = _as_list(value)
    try:
        option.process_value(context, default)
    except typer.BadParameter as error:
        raise SettingsError(f"{key} cannot be {value!r}: {error.message}") from None
    return default


def _is_overridden(context: typer.Context, key: str) -> bool:
    """Return whether the key's option was also typed on the command line."""
    if key == _CHAIN_KEY:
        return False
    origin = context.get_parameter_source(_option_name(key))
    return origin is not None and origin.name == "COMMANDLINE"


def _is_about(message: str, key: str, value: object) -> bool:
    """Return whether a message names a key's keyword or flag, its path, or its value in quotes."""
    if any(flag_of(keyword) == _flag(key) for keyword in find_keywords(message)):
        return True
    words = [_flag(key)]  # the command's own messages name the options that have no keyword
    for item in _as_list(value):
        if _holds_paths(key) and item != NO_RUN:
            words.append(str(item))
        elif isinstance(item, str):
            words.append(repr(item))
    return any(re.search(rf"(?<![\w/-]){re.escape(word)}(?![\w-])", message) for word in words)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
