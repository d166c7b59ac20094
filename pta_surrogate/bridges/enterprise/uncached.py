"""Calling a user's PTA without enterprise's stale values."""

from collections.abc import Mapping
from typing import Any

_KEYS = "_cache_list_"


class Uncached:
    """ln L of a dict. enterprise 3.5.0 remembers two calls, but keeps only the later one's φ.

    So each of its caches is cut to the last call. The PTA is otherwise left as it is.
    """

    def __init__(self, pta: Any) -> None:
        self._pta, self._caches = pta, self._find(pta)
        self._called = False

    def __call__(self, values: Mapping[str, Any]) -> float:
        for keys, cache in self._caches:
            while len(keys) > 1:
                cache.pop(keys.pop(0), None)
        ln_l = float(self._pta.get_lnlikelihood(dict(values)))
        if not self._called:  # the first call creates the rest of them
            self._caches, self._called = self._find(self._pta), True
        return ln_l

    @staticmethod
    def _find(pta: Any) -> list[tuple[list[Any], dict[Any, Any]]]:
        owners = [owner for held in pta.pulsarmodels for owner in (held, *held._signals)]
        return [
            (keys, vars(owner)["_cache_" + name.removeprefix(_KEYS)])
            for owner in owners
            for name, keys in vars(owner).items()
            if name.startswith(_KEYS)
        ]
