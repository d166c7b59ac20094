"""A study file: the arguments of ``compare``, as TOML. Its paths are relative to it."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import typer

from pta_surrogate._util.files import expand_path
from pta_surrogate._util.flags import find_keywords, flag_of
from pta_surrogate._util.streams import small_text
from pta_surrogate.cli.toml_lines import first_invalid_line, line_of
from pta_surrogate.errors import FileError, SettingsError, SurrogateError
from pta_surrogate.listing import check_is_listed

_RENAMED = {"chain": "source"}
_PATHS = {"source", "pulsars", "other", "hypermodel_dir", "against", "json", "report", "save"}
_EXAMPLE = 'as in models = ["smbhb", "my_model.py"], or a [models] table of name = "model"'


@dataclass(frozen=True)
class Study:
    """What ``compare`` is to run on. Without a study file, only ``source`` is filled.

    Attributes:
        file: the study file.
        source: the runs.
        models: each model's text, under the name to show.
        text: the file's content, in which an error's line is looked up.
        values: the value of each of the file's other keys, with its paths made whole.
    """

    file: Path
    source: list[Path]
    models: dict[str, str]
    text: str = ""
    values: dict[str, Any] = field(default_factory=dict)

    def check_model_texts(self) -> None:
        """Refuse a slip in a model's text, and give its line. No model file is run."""
        from pta_surrogate.spectra.text import Located, parse_model

        for name, text in self.models.items():
            with _at_model(self.file, self.text, name, text):
                if not Located(text).files():
                    parse_model(text)

    @contextmanager
    def naming_lines(self, context: typer.Context) -> Iterator[None]:
        """Add to an error the lines of the keys whose flag or value it mentions.

        The library checks some values only when it uses them, and knows nothing of this file.
        """
        try:
            yield
        except SurrogateError as error:
            message = str(error)
            places = [
                f"{key} on line {line_of(self.text, (key,))}"
                for key, value in self.values.items()
                if not _is_overridden(context, key) and _mentions(message, key, value)
            ]
            places += [
                f"the model {name} on line {line_of(self.text, ('models', name), text)}"
                for name, text in self.models.items()
                if not text.isidentifier() and text in message
            ]
            if places:
                error.args = (f"{message} {self.file} sets {', and '.join(places)}.",)
            raise


def read_if_study(context: typer.Context, sources: list[Path]) -> list[Path]:
    """The callback of ``compare``'s argument. A study's values become the options' defaults, so
    they are checked as typed ones are, and a typed one overrides them."""
    if (source := next((s for s in sources if s.suffix.lower() == ".toml"), None)) is None:
        return sources
    if len(sources) > 1:
        raise SettingsError(f"{source} is a study. Give it alone, and list the runs in its chain.")
    text = _read(source)
    given = _parse(source, text)
    models = _models(source, text, given.pop("models", None))
    values = {}
    for key, value in given.items():
        with _at_line(source, text, (key,)):
            values[key] = _option_value(context, source.parent, key, value)
    if "chain" not in values:
        raise SettingsError(f'{source} names no data. Add a line such as chain = "ng15_hd".')
    context.obj = Study(source, values["chain"], models, text=text, values=values)
    context.default_map = {_option_name(key): values[key] for key in values if key != "chain"}
    return sources


def _option_name(key: str) -> str:
    return _RENAMED.get(key, key.replace("-", "_"))


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _option_value(context: typer.Context, folder: Path, key: str, value: Any) -> Any:
    """Check one key of a study file, and return its value as the option's default."""
    options = {p.name: p for p in context.command.params if p.name not in ("source", "models")}
    name = _option_name(key)
    if name not in options and key != "chain":
        known = ", ".join(["chain", "models", *map(str, options)])
        raise SettingsError(f"There is an unknown key {key!r}. Use these: {known}.")
    if not _suits(options.get(name), name, value):
        if key == "chain":
            raise SettingsError(f"chain is {value!r}. Give a path in quotes, or a list of them.")
        raise SettingsError(
            f"{key} is {value!r}. Give it what {_flag(key)} takes: "
            "a number, text in quotes, true or false, or a pair in brackets."
        )
    if name in _PATHS | {"harmonic"} and any("\0" in path for path in _as_list(value)):
        raise SettingsError(f"{key} holds a NUL character, which no path can. Remove it.")
    if name == "source":
        return [folder / expand_path(run) for run in _as_list(value)]
    if name == "harmonic":
        return [run if run == "-" else folder / expand_path(run) for run in _as_list(value)]
    if name in _PATHS:
        return str(folder / expand_path(value))
    default = value if isinstance(value, bool | list) else str(value)
    try:
        options[name].process_value(context, default)
    except typer.BadParameter as error:
        raise SettingsError(f"{key} cannot be {value!r}: {error.message}") from None
    return default


def _read(source: Path) -> str:
    try:
        expand_path(source).stat()
        return small_text(expand_path(source))
    except OSError as error:
        raise FileError(f"Cannot read {source}: {error.strerror}. Check the path.") from error


def _parse(source: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        reason = str(error)
        if "(at line " not in reason:  # tomllib gives none if it reaches the end of the document
            reason += f", in the entry that starts at line {first_invalid_line(text)}"
        raise FileError(f"{source} is not valid TOML: {reason}. Mend that line.") from error


def _models(source: Path, text: str, given: object) -> dict[str, str]:
    if given is None:
        return {}
    if isinstance(given, dict):
        entries = list(given.items())
    elif isinstance(given, list):
        entries = [(str(model), model) for model in given]
    else:
        entries = [("", given)]
    models: dict[str, str] = {}
    for name, model in entries:
        with _at_model(source, text, name, str(model)):
            if not name or not isinstance(model, str):
                raise SettingsError(
                    f"Cannot read the models. Write them {_EXAMPLE}. That table must come last, "
                    "as TOML takes every later key for one of its own."
                )
            if name in models:
                raise SettingsError(f"The model {name} is listed twice. Leave one out.")
            if model.isidentifier():
                check_is_listed(model)
        models[name] = model
    return models


@contextmanager
def _at_line(
    source: Path, text: str, keys: tuple[str, ...], item: str | None = None
) -> Iterator[None]:
    """Start the message of any error in the block with the file's name and the key's line."""
    try:
        yield
    except SurrogateError as error:
        error.args = (f"{source}, line {line_of(text, keys, item)}: {error}",)
        raise


def _at_model(source: Path, text: str, name: str, model: str) -> AbstractContextManager[None]:
    return _at_line(source, text, ("models", name), item=model)


def _is_overridden(context: typer.Context, key: str) -> bool:
    if key == "chain":
        return False
    origin = context.get_parameter_source(_option_name(key))
    return origin is not None and origin.name == "COMMANDLINE"


def _mentions(message: str, key: str, value: object) -> bool:
    """Return whether a message holds a key's keyword or flag, its path, or its quoted value."""
    if any(flag_of(match) == _flag(key) for match in find_keywords(message)):
        return True
    words = [_flag(key)]
    for item in _as_list(value):
        if _option_name(key) in _PATHS or isinstance(item, Path):
            words.append(str(item))
        elif isinstance(item, str):
            words.append(repr(item))
    return any(re.search(rf"(?<![\w/-]){re.escape(word)}(?![\w-])", message) for word in words)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _suits(option: Any, name: str, value: object) -> bool:
    if name in ("source", "harmonic"):
        return bool(value) and all(isinstance(run, str) for run in _as_list(value))
    if name in _PATHS:
        return isinstance(value, str)
    if option.is_flag:
        return isinstance(value, bool)
    if option.nargs == 2:
        pair = value if isinstance(value, list) else []
        return len(pair) == 2 and all(type(item) in (int, float) for item in pair)
    return type(value) in (str, int, float)
