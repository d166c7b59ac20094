"""What release 0.1.0 wrote, and how today's values are held against it."""

import json
from pathlib import Path

import pytest

from pta_surrogate.chains.provenance import NO_CORRELATIONS

DATA = Path(__file__).parents[1] / "data"
RELEASED = DATA / "released"


def recorded(name):
    """Return the JSON that the release wrote under this name."""
    return json.loads((RELEASED / f"{name}.json").read_text())


def differences(new, old, agree, path=""):
    """List each place at which ``new`` has lost or changed a value of ``old``. It may add keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        found = []
        for key, value in old.items():
            if key in new:
                found += differences(new[key], value, agree, f"{path}/{key}")
            else:
                found.append(f"{path}/{key} is gone")
        return found
    if isinstance(old, list) and isinstance(new, list | tuple) and len(new) == len(old):
        found = []
        for index, value in enumerate(old):
            found += differences(new[index], value, agree, f"{path}/{index}")
        return found
    if agree(new, old, path):
        return []
    return [f"{path} was {old!r}, and is {new!r}"]


def are_identical(new, old, path):
    return json.dumps(new) == json.dumps(old)  # so that 1 is not True, and NaN is NaN


def is_as_stored(new, old, path):
    # The one deliberate change: this message is stored, and is reworded when a file is read.
    if isinstance(old, str) and old.startswith("A Ceffyl folder holds each bin alone"):
        return new == NO_CORRELATIONS
    return are_identical(new, old, path)


def mean_the_same(new, old, path):
    """Whether a value that is worked out from a file agrees. Only sentences may be reworded."""
    if isinstance(old, float):
        return new == pytest.approx(old, rel=1e-6)
    is_sentence = isinstance(old, str) and " " in old
    if is_sentence or path == "/written_by":
        return isinstance(new, str)
    return are_identical(new, old, path)


def have_one_type(new, old, path):
    """Whether a script that read the old value can read the new one, whatever the result is."""
    if old is None:
        return True
    if type(old) in (int, float):
        return type(new) in (int, float)
    if isinstance(old, list) and not all(isinstance(item, str) for item in old):
        return False  # only a list of messages may change its length
    return type(new) is type(old)
