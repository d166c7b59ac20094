"""A program or a command line that was written for release 0.1.0 still works."""

import json
import shutil
from pathlib import Path

import pytest

from tests.compatibility import interface
from tests.compatibility.released import RELEASED, differences, have_one_type, recorded

CHANGED_DEFAULTS = {
    # Each is still 14, unless the array has fewer bins, which was an error.
    ("sample_free_spectrum", "bins"): {"released": "14", "today": "None"},
    ("run_study", "bins"): {"released": "14", "today": "None"},
    # Each evidence is refined until its error is below this, in nats.
    ("SamplerSettings", "target_error"): {"released": "0.09", "today": "0.01"},
    # blackjax's slice kernel is compiled once for all models, and then costs little more than ours.
    ("SamplerSettings", "engine"): {"released": "'batched'", "today": "'blackjax'"},
}
"""Every default that was changed on purpose. Any other change fails."""

CHANGED_FLAG_DEFAULTS = {
    "/pta-surrogate sample --bins/default": ("sample_free_spectrum", "bins"),
    "/pta-surrogate study --bins/default": ("run_study", "bins"),
}
"""The flags that stand for one of those arguments."""

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def broken_calls(name, new_arguments, old_arguments):
    """List the ways in which a call that fitted the old arguments fails, or means another thing."""
    faults = []
    by_name = {argument["name"]: argument for argument in new_arguments}
    kept = []
    for position, old in enumerate(old_arguments):
        if old["kind"] in VARIADIC:
            new = next((a for a in new_arguments if a["kind"] == old["kind"]), None)
        elif old["kind"] == "POSITIONAL_ONLY":
            new = new_arguments[position] if position < len(new_arguments) else None
        else:
            new = by_name.get(old["name"])
        if new is None:
            faults.append(f"{name} has lost {old['name']}")
            continue
        kept.append(new)

        if new["kind"] not in (old["kind"], "POSITIONAL_OR_KEYWORD"):
            faults.append(f"{old['name']} of {name} has become {new['kind']}")
        if old["kind"] in POSITIONAL and new_arguments.index(new) != position:
            faults.append(f"{old['name']} of {name} has moved")
        if "default" in old and new.get("default") != old["default"]:
            change = {"released": old["default"], "today": new.get("default")}
            if change != CHANGED_DEFAULTS.get((name.rpartition(".")[2], old["name"])):
                faults.append(f"the default of {old['name']} in {name} has changed: {change}")

    for new in new_arguments:
        if new not in kept and new["kind"] not in VARIADIC and "default" not in new:
            faults.append(f"{name} needs the new argument {new['name']}")
    return faults


def test_every_exported_name_and_member_takes_the_same_calls():
    today = interface.describe_names()
    faults = []
    for name, old in recorded("names").items():
        new = today.get(name)
        if new is None:
            faults.append(f"{name} is gone")
        elif new["kind"] != old["kind"]:
            faults.append(f"{name} was a {old['kind']}, and is a {new['kind']}")
        elif new.get("priors") != old.get("priors"):
            faults.append(f"the priors of {name} have changed")
        elif not set(new.get("bases", ())) >= set(old.get("bases", ())):
            faults.append(f"{name} has lost a base class")
        elif "arguments" in old:
            faults += broken_calls(name, new["arguments"], old["arguments"])
    assert faults == []


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: None, None),
        (lambda a, b=1, c=2: None, None),
        (lambda a, *, c=2: None, "lost b"),
        (lambda a, d=0, b=1, *, c=2: None, "b of f has moved"),
        (lambda a, *, b=1, c=2: None, "become KEYWORD_ONLY"),
        (lambda a, /, b=1, *, c=2: None, "become POSITIONAL_ONLY"),
        (lambda a, b=1, *, c=3: None, "default of c"),
        (lambda a, b, *, c=2: None, "default of b"),
        (lambda a, b=1, *, c=2, d: None, "new argument d"),
    ],
)
def test_the_check_of_arguments_finds_each_kind_of_break(function, fault):
    old = interface.describe_arguments(lambda a, b=1, *, c=2: None)
    faults = broken_calls("f", interface.describe_arguments(function), old)
    assert [fault in text for text in faults] == ([True] if fault else [])


def test_every_command_and_flag_is_typed_as_before():
    today = interface.describe_commands()
    released = recorded("commands")

    def agree(new, old, path):
        if path.endswith("/required"):
            return old or not new
        if path in CHANGED_FLAG_DEFAULTS:
            return {"released": old, "today": new} == CHANGED_DEFAULTS[CHANGED_FLAG_DEFAULTS[path]]
        return new == old

    for name, old in released.items():
        choices = old.pop("choices", [])
        assert name in today
        if today[name].get("choices"):  # with none, any word is taken
            assert choices, f"{name} took any word"
            assert set(today[name]["choices"]) >= set(choices), name
    assert differences(today, released, agree) == []

    for name in today.keys() - released.keys():
        if name.rpartition(" ")[0] in released:
            assert not today[name].get("required"), f"{name} is new, and is required"


@pytest.mark.parametrize(
    "name",
    [
        "inspect",
        pytest.param("harmonic", marks=pytest.mark.long),
        pytest.param("compare", marks=pytest.mark.long),
        pytest.param("validate", marks=pytest.mark.long),
    ],
)
def test_a_command_writes_every_key_that_it_did(command, name):
    for file in ("surrogate_analytic.h5", "fixed_slope.feather"):
        shutil.copy(RELEASED / file, file)
    released = recorded(f"command_{name}")
    status, _, errors = command(f"{released['line']} --json out.json")
    assert status == 0, errors
    written = json.loads(Path("out.json").read_text())
    assert differences(written, released["json"], have_one_type) == []
    assert written["format_version"] == released["json"]["format_version"]
