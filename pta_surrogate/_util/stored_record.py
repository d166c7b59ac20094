"""The link between a dataclass in the code and its keys in a file.

A key is a promise to everyone who holds a file, so it never changes. The code's own names may:
a renamed class keeps its entry, and a renamed field is listed in the entry's ``renamed``.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any


@dataclasses.dataclass(frozen=True, kw_only=True)
class StoredFields:
    """The keys under which the fields of one dataclass are stored.

    Attributes:
        keys: one key for each field. A field that earlier files lack needs a default.
        renamed: the field's name in the code, for each key that differs from it. If ``chi2``
            becomes ``chi_squared``, the key stays, and this is ``{"chi2": "chi_squared"}``.
    """

    keys: tuple[str, ...]
    renamed: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def field_of(self, key: str) -> str:
        """Return the name of the field that is stored under this key."""
        if key not in self.keys:
            raise KeyError(key)
        return self.renamed.get(key, key)

    def values(self, record: Any) -> dict[str, Any]:
        """Return a record's values under their keys. A field with no key is an error."""
        listed = {self.field_of(key) for key in self.keys}
        for field in dataclasses.fields(record):
            if field.name not in listed:
                raise TypeError(
                    f"The field {field.name} of {type(record).__name__} has no stored key. Add "
                    "one to its entry in stored_keys.py."
                )
        return {key: getattr(record, self.field_of(key)) for key in self.keys}

    def arguments(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """Return stored values under the names of their fields."""
        return {self.field_of(key): value for key, value in stored.items()}


@dataclasses.dataclass(frozen=True)
class StoredRecord(StoredFields):
    """The keys of the dataclass ``kind``, which can be built again from their values."""

    kind: type

    def build(self, stored: Mapping[str, Any]) -> Any:
        """Return the record that has these stored values."""
        return self.kind(**self.arguments(stored))
