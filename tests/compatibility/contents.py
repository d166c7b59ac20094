"""All that a loaded file holds, as plain data that two versions of the package can compare."""

import dataclasses
import hashlib
from collections.abc import Mapping

import jax
import numpy as np

LONGEST_LISTED = 50
"""A longer sequence of numbers is described as an array is, by its checksum."""


def own_names(record):
    """Return a record's class name and its fields. These were the release's stored keys."""
    fields = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return type(record).__name__, fields


def describe(value, names_of=own_names):
    """Return a value as JSON data. ``names_of`` gives a record's name and its named fields."""
    if dataclasses.is_dataclass(value):
        name, fields = names_of(value)
        return {"class": name} | {key: describe(item, names_of) for key, item in fields.items()}
    if isinstance(value, np.ndarray | jax.Array):
        return describe_array(np.asarray(value))
    if isinstance(value, Mapping):
        return {"dict": [[key, describe(item, names_of)] for key, item in value.items()]}
    if isinstance(value, frozenset):
        return {"frozenset": sorted(value)}
    if isinstance(value, tuple | list):
        if len(value) > LONGEST_LISTED and isinstance(value[0], float):
            return describe_array(np.array(value))
        return {type(value).__name__: [describe(item, names_of) for item in value]}
    if callable(value):
        return "a private function" if value.__name__.startswith("_") else "a built-in spectrum"
    return value


def describe_array(array):
    checksum = hashlib.sha256(array.astype("<f8").tobytes()).hexdigest()
    return f"{array.dtype} {array.shape} {checksum[:16]}"


def classes_in(described):
    """Return the names of all the records in a description."""
    found = set()
    if isinstance(described, dict):
        if "class" in described:
            found.add(described["class"])
        described = list(described.values())
    if isinstance(described, list):
        for item in described:
            found |= classes_in(item)
    return found
